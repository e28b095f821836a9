"""A recording replays to what was told live."""

import errno
import gzip
import math
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from ships import START, timed_lines
from watching import CROSSING, FAR, HEAD_ON, OWN, encounters, feed, names, new_watch

from onspec import OnspecError
from onspec.maritime.feeds.live import recording
from onspec.maritime.feeds.live.recording import Recorder, recorded_steps
from onspec.maritime.feeds.live.sources import choose_sources
from onspec.maritime.feeds.readers.lines import source_mark
from onspec.maritime.feeds.reports import Reports
from onspec.maritime.traffic.replay import replay

FIXTURE = Path(__file__).parents[3] / "fixtures" / "recording-v1.txt"
MEETING = timed_lines([HEAD_ON, CROSSING], 100, OWN)
OF_THE_LINK = "link", "lines", "recording", "clock_lost", "clock_back"
FEEDS = {
    "on time": MEETING,
    "late and in bursts": [(at - (at - START) % 17 + 17, line) for at, line in MEETING],
    "with no clock": timed_lines([HEAD_ON, CROSSING, replace(OWN, mmsi=211000009)], 100),
    "with a pause": [(at + 90 * (at > START + 50), line) for at, line in MEETING],
    "with a clock that steps back": [*MEETING, *((at + 101, line) for at, line in MEETING)],
    "with a clock that is set back a day": MEETING
    + [(at + 86501, line) for at, line in timed_lines([HEAD_ON], 60, OWN, start=START - 86400)],
}


def record(path, timed, until=None):
    watch = new_watch()
    with closing(Recorder(path)) as watch.recorder:
        return feed(watch, timed, until) + watch.finish()


@pytest.mark.parametrize("silence", [0, 500])
@pytest.mark.parametrize("name", FEEDS)
def test_a_recording_replays_to_the_same_events(tmp_path, name, silence):
    live = record(tmp_path / "trip", FEEDS[name], until=FEEDS[name][-1][0] + silence)
    found = replay(tmp_path / "trip")
    assert encounters(found.encounters) == encounters(live) != []
    notices = [told for told in live if told["kind"] is None and not told["event"].startswith(OF_THE_LINK)]
    assert [(told["event"], told["time"]) for told in notices] == [
        (told["event"], told["time"]) for told in found.notices
    ]
    assert ("feed_lost" in names(notices)) == bool(silence)


def test_a_recording_can_be_played_again_with_its_own_times(tmp_path):
    live, watch = record(tmp_path / "trip", FEEDS["with no clock"]), new_watch()
    with choose_sources([str(tmp_path / "trip")], math.inf, 1) as source:
        again = [told for arrival in source.arrivals for told in watch.take(arrival)]
    assert encounters(again + watch.finish()) == encounters(live) != []


def test_a_second_run_is_added_to_a_recording_even_after_a_torn_line(tmp_path):
    path = tmp_path / "trip"
    first = record(path, MEETING)
    path.write_bytes(earlier := path.read_bytes() + b"@1710496901.000 $GPRMC,1001")
    second = record(path, timed_lines([HEAD_ON], 50, OWN, start=START + 120))
    assert path.read_bytes().startswith(earlier)
    assert encounters(replay(path).encounters) == encounters(first + second)


def test_a_recording_cut_at_any_byte_gives_what_came_before_the_cut(tmp_path):
    record(tmp_path / "trip", timed_lines([HEAD_ON], 10, OWN), until=START + 16)
    whole = (tmp_path / "trip").read_bytes()

    def places(data):
        (tmp_path / "cut").write_bytes(data)
        batches = [step for step in recorded_steps(tmp_path / "cut") if isinstance(step, Reports)]
        return [place for batch in batches for place in zip(batch.time, batch.lat, batch.lon, strict=True)]

    everything = places(whole)
    for size in range(len(whole) - 350, len(whole)):
        kept = places(whole[:size])
        assert kept == everything[: len(kept)]
        assert len(kept) >= len(everything) - 4


@pytest.mark.parametrize("content", [b"my logbook\n", gzip.compress(b"# onspec-recording 1\n", mtime=0)])
def test_a_file_that_is_no_plain_recording_is_left_as_it_is(tmp_path, content):
    (tmp_path / "notes").write_bytes(content)
    with pytest.raises(OnspecError, match="exists and is not a recording"):
        Recorder(tmp_path / "notes")
    assert (tmp_path / "notes").read_bytes() == content


def test_a_full_disk_is_a_fault_and_the_monitor_goes_on(tmp_path, monkeypatch):
    class Full:
        def write(self, data):
            raise OSError(errno.ENOSPC, "No space left on device")

    watch = new_watch()
    with closing(Recorder(tmp_path / "trip")) as watch.recorder:
        monkeypatch.setattr(watch.recorder, "_file", Full())
        assert names(feed(watch, timed_lines([HEAD_ON], 20, OWN))) == ["recording_lost", "start"]
        monkeypatch.undo()
        assert names(feed(watch, timed_lines([FAR], 30, OWN)[-5:])) == ["recording_back"]


def test_a_recording_that_rotates_at_midnight_replays_as_one_run(tmp_path, monkeypatch):
    watch, live, clock = new_watch(), [], [START]
    monkeypatch.setattr(recording, "time", lambda: clock[0])
    with closing(Recorder(tmp_path / "trip.rec", rotate=True)) as watch.recorder:
        for day in MEETING[:60], MEETING[60:]:
            live += feed(watch, day)
            clock[0] += 86400
        live += watch.finish()
    days = sorted(tmp_path.iterdir())
    assert [day.name for day in days] == ["trip-2024-03-15.rec", "trip-2024-03-16.rec"]
    assert encounters(replay(days[::-1]).encounters) == encounters(live) != []
    assert len(replay(days[1]).encounters) == len(encounters(live))


def test_two_receivers_with_one_talker_are_told_apart_by_their_source_also_in_a_replay(tmp_path):
    lines = []
    for at, line in MEETING:
        lines += [(at, source_mark(1)), (at, line)] * (at < START + 50 or "VDM" in line)
        lines += [(at, source_mark(2)), (at, line)] * ("RMC" in line)
    live = record(tmp_path / "trip", lines)
    found = replay(tmp_path / "trip")
    assert encounters(found.encounters) == encounters(live) != []
    assert [told["reason"] for told in found.notices] == [
        "GPRMC (source 1) is silent, so the own position is taken from GPRMC (source 2)"
    ]


def test_a_recording_of_format_1_loads_whole():
    found = replay(FIXTURE)
    assert (found.summary["reports"], found.summary["own_fixes"], found.summary["skipped"]) == (4, 12, {})
    assert [(e["other_name"], e["kind"], e["start"], e["end"]) for e in found.encounters] == [
        ("NORTHERN LIGHT", "head_on", "2024-03-15T10:00:00Z", "2024-03-15T10:00:12Z"),
        ("NORTHERN LIGHT", "head_on", "2024-03-15T10:01:00Z", "2024-03-15T10:01:05Z"),
    ]


def test_a_recording_of_a_later_format_is_refused(tmp_path):
    (tmp_path / "trip").write_text(FIXTURE.read_text().replace("recording 1", "recording 2"))
    with pytest.raises(OnspecError, match="format 2"):
        replay(tmp_path / "trip")


def test_a_days_recording_of_signal_k_and_a_second_source_loads_whole():
    found = replay(FIXTURE.with_name("recording-v1-sources.txt"))
    assert (found.summary["reports"], found.summary["own_fixes"], found.summary["skipped"]) == (2, 4, {})
    assert [(e["ego"], e["other"], e["kind"]) for e in found.encounters] == [("own", "211000001", "head_on")]
