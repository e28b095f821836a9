import numpy as np
import pytest
from ships import START, Ship, checksum, nmea_log, position, rmc, sentence, tagged, timed_lines

from onspec import OnspecError
from onspec.maritime.feeds.readers.feed import Feed

LINE = position(219000001)
YEAR = 365 * 86400


@pytest.mark.parametrize(
    "form",
    [
        "2024-03-15T10:00:00Z {}",
        "2024-03-15 10:00:00.000,{}",
        "2024-03-15T11:30:00+01:30\t{}",
        "[2024/03/15 10:00:00] {}",
        "20240315100000;{}",
        "15.03.2024 10:00:00 {}",
        "03/15/2024 10:00:00 AM {}",
        "15-Mar-2024 10:00:00 {}",
        "Fri, March 15, 2024 10:00:00 {}",
        '"2024-03-15 10:00:00","{}"',
        "1710496800 {}",
        "1710496800000;N;{}",
        "1710496800000000000 {}",
        "{},r003669000,1710496800",
        "\\s:pier,c:1710496800*00\\{}",
        f"\\c:1710496800000*{checksum('c:1710496800000')}\\{{}}",
        "\\c:1710496800*00\\\n{}",
    ],
)
def test_a_stamp_beside_the_line_is_its_time(read, form):
    assert list(read([form.format(LINE)])[0].time) == [START]


def test_a_date_that_reads_two_ways_is_asked_for(read):
    log = [f"03/04/2024 10:00:00 {LINE}"]
    with pytest.raises(OnspecError, match="--dates day-first"):
        read(log)
    days = [(read(log, dates=order)[0].time[0] - START) / 86400 for order in ("day-first", "month-first")]
    assert days == [19, -11]


def test_a_log_with_no_time_says_so(read):
    with pytest.raises(OnspecError, match="the log has no time in it"):
        read([LINE, position(219000002)])


def test_a_damaged_tag_block_gives_no_time(read):
    reports, ledger = read([tagged(START, LINE), tagged(START, position(2)).replace("c:171", "c:172")])
    assert (len(reports), ledger.skipped["unreadable"]) == (1, 1)


def test_stamps_that_step_back_are_put_in_order(read):
    reports, ledger = read([tagged(START + time, position(n + 1)) for n, time in enumerate([5, 3, 90, 4, 0])])
    assert list(reports.time - START) == [0, 3, 4, 5, 90]
    assert not ledger.summary()["skipped"]


@pytest.mark.parametrize("place", [0, 1, 30, -1])
@pytest.mark.parametrize("error", [5 * YEAR, -5 * YEAR])
def test_a_date_years_off_does_not_drag_the_clock(read, assert_same, place, error):
    lines = nmea_log([Ship(7, 900, every=3)], 40, Ship(0)).splitlines()
    clean, _ = read(lines)
    lines.insert(place % (len(lines) + 1), rmc(START + error))
    reports, ledger = read(lines)
    assert_same(reports, clean)
    assert ledger.summary()["skipped"] == {"time_out_of_step": 1}


@pytest.mark.parametrize("pause", [600, 3 * 86400, -7200])
def test_a_clock_that_really_steps_is_followed(read, pause):
    times = [*range(10), *range(pause, pause + 10)]
    reports, _ = read([rmc(START + time) for time in times])
    assert list(reports.time - START) == sorted(times)


def test_one_wrong_stamp_in_a_slow_live_feed_does_not_move_its_clock():
    feed, times = Feed(), []
    for second in range(60):
        lines = [rmc(START + second + 3600 * (second == 30))] if second % 10 == 0 else []
        times += list(feed.read(lines, 500.0 + second).time - START)
    assert times == [0, 10, 20, 40, 50]
    assert feed.time(559.0) == START + 59


def test_time_goes_on_in_a_log_whose_own_position_stops(read):
    reports, ledger = read(nmea_log([Ship(7, 900, speed=10)], 300, Ship(0, heard=((0, 100),))))
    assert list(reports.time[~reports.own] - START) == list(range(0, 301, 10))
    assert "estimated from the seconds in AIS" in ledger.remarks()[0]


def test_a_log_without_a_date_runs_through_midnight_and_says_so(read):
    times = ["235958", "235959", "000000", "000001"]
    reports, ledger = read([sentence(f"GPGGA,{time},5500.0,N,01200.0,E,1,8,1,0,M,0,M,,") for time in times])
    assert list(np.diff(reports.time)) == [1, 1, 1]
    assert "no date" in ledger.remarks()[0]


@pytest.mark.parametrize("skew", [0, -2, 25])
def test_the_second_of_the_fix_takes_the_jitter_out_of_its_time(read, skew):
    fixes = timed_lines([Ship(7, every=10)], 300, start=START + 1)
    delays = np.random.default_rng(0).integers(0, 5, len(fixes)) * (np.arange(len(fixes)) > 0)
    reports, _ = read(
        [tagged(time + skew + late, line) for (time, line), late in zip(fixes, delays, strict=True)]
    )
    assert np.ptp(np.diff(reports.time)) > 4
    assert list(np.diff(reports.fix_time)) == [10] * 30
    assert np.all(reports.fix_time <= reports.time)


@pytest.mark.parametrize("second", [0, 60, 63])
def test_a_second_that_is_stuck_or_not_available_moves_nothing(read, second):
    reports, _ = read(nmea_log([Ship(7, every=4, says=(("second", second),))], 100, start=START + 5))
    assert list(reports.fix_time) == list(reports.time)
