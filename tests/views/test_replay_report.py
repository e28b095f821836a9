import math
import re

import numpy as np
import pytest
from ships import START, Ship, ais_table, nmea_log

from onspec.maritime.feeds.geodesy import offsets
from onspec.maritime.review.histories import trace_histories
from onspec.maritime.traffic.replay import replay
from onspec.views.near_miss_map import clusters
from onspec.views.near_miss_text import span
from onspec.views.replay_figures import chart
from onspec.views.replay_text import risk

OWN, CROSSING = Ship(211000001), Ship(211000002, 3000, 3300, 270)


def report(command, folder, name, text):
    (folder / name).write_text(text)
    assert command("replay", folder / name, "--report", folder / "report.html").status == 0
    return (folder / "report.html").read_text(encoding="utf-8")


def test_the_report_is_self_contained_and_tells_the_encounter_as_on_the_bridge(command, tmp_path):
    page = report(command, tmp_path, "a.nmea", nmea_log([Ship(211000002, 1852, 1852, 270)], 500, OWN))
    assert [link[:5] for link in re.findall(r'(?:src|href)="([^#][^"]*)"', page)] == ["data:"] * 4
    assert "211000002: crossing, we give way" in page
    assert "bore 045° at 1.41 NM and made 9.7 kn on 270°" in page
    assert "does not cover other waters" in page
    assert "not a type-approved aid to navigation" in page


def test_an_encounter_seen_from_each_side_is_pictured_once(command, tmp_path):
    assert report(command, tmp_path, "a.csv", ais_table([OWN, CROSSING], 300)).count("<section") == 1


def test_a_single_report_makes_a_report_too(command, tmp_path):
    assert "0 encounters" in report(command, tmp_path, "a.csv", ais_table([OWN], 0))


def test_a_story_is_what_the_monitor_saw(tmp_path):
    (tmp_path / "a.csv").write_text(ais_table([OWN, CROSSING, Ship(211000003, -9000, 0)], 900))
    found = replay(tmp_path / "a.csv", own=OWN.mmsi)
    (history,) = trace_histories(found, found.records)
    assert np.nanmax(history.band[1]) == history.encounter["upper"]
    assert np.nanmin(history.distance) == pytest.approx(300 / math.sqrt(2), abs=2)
    moment = history.moments["start"]
    east, north, _ = offsets(55, 12, *moment.paths[1, :, 0])
    assert (east, north) == pytest.approx(CROSSING.state(moment.time - START)[:2], abs=2)
    east, north, _ = offsets(*moment.paths[1, :, -1], *moment.sets[1, :, -1])
    assert east.min() < 0 < east.max()
    assert north.min() < 0 < north.max()


def test_the_chart_does_not_span_the_globe_for_tracks_across_the_date_line(tmp_path):
    (tmp_path / "a.csv").write_text(ais_table([Ship(211000001, -1000, course=90)], 400, origin=(0, 180)))
    west, east = chart(replay(tmp_path / "a.csv"), []).axes[0].get_xlim()
    assert east - west < 0.1


def test_figures_are_rounded_so_that_they_promise_no_more_than_was_shown():
    assert span((0.199, 0.301), decimals=2) == "0.19 to 0.31"
    assert [span(b) for b in ((-math.inf, 3.2), (3.8, math.inf), (-math.inf, math.inf))] == [
        "up to 4",
        "3 or more",
        "any",
    ]
    assert [risk(epsilon) for epsilon in (0.0931, 0.05, math.nan)] == ["0.094", "0.05", "no guarantee"]


@pytest.mark.parametrize("name", ["replay", "judge"])
def test_the_report_leads_with_the_worst_and_sorts_in_a_browser(command, tmp_path, browser, name):
    ships = [Ship(211000002 + n, off, 4000, 180, name=f"<b>${n}") for n, off in enumerate((700, 90, -250))]
    (tmp_path / "a.csv").write_text(ais_table([OWN, *ships], 600))
    assert command(name, tmp_path / "a.csv", "--own", OWN.mmsi, "--report", tmp_path / "a.html").status == 0
    page, asked = browser.new_page(), []
    page.on("request", lambda request: asked.append(request.url[:5]))
    page.goto((tmp_path / "a.html").as_uri())

    def names():
        return [text[-5:] for text in page.locator(".encounters td.name", has_text="<b>").all_inner_texts()]

    assert names() == ["<b>$1", "<b>$2", "<b>$0"]
    for _ in range(2):
        page.get_by_role("button", name="closest (m)").click()
    assert names() == ["<b>$0", "<b>$2", "<b>$1"]
    assert page.get_by_alt_text("Map of the clusters").is_visible()
    assert page.locator("section img").count() == 3
    assert page.locator("section .findings").count() == 3 * (name == "judge")
    assert set(asked) <= {"file:", "data:"}


def test_clusters_hold_every_pass_once_and_the_gravest_is_first():
    points = np.array([[0.9, 0.9], [1.1, 1.1], [1.2, 0.8], [9, 9]])
    found = clusters(points, np.array([0.1, 0.1, 0.1, 0.9]), np.ones(2))
    assert [cluster.rows.tolist() for cluster in found] == [[3], [0, 1, 2]]
