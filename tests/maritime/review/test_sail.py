import json
import math

import numpy as np
import pytest

from onspec.maritime import Rules, default_bank
from onspec.maritime.review.judging.duties import load_duties
from onspec.maritime.review.judging.findings import verdict_of
from onspec.maritime.review.sail import Conditions, sail
from onspec.maritime.review.situations import imazu, load_situations
from onspec.maritime.review.track_table import own_findings

HALF_A_MILE = 926


def sailed(situation, **conditions):
    return sail(situation, default_bank(), Rules.open_sea(), Conditions(**conditions))


def verdict(run):
    return verdict_of([finding for _, finding in own_findings(run, Rules.open_sea(), load_duties())])


def test_the_built_in_cases_are_the_published_ones(recordings):
    for case in json.loads((recordings.parent / "reference" / "imazu.json").read_text())["cases"]:
        for voyage, target in zip(imazu(case["case"]).voyages[1:], case["targets"], strict=True):
            assert abs(voyage.waypoints[0] - 1852 * complex(target["east_nm"], target["north_nm"])) < 2
            assert voyage.course == pytest.approx(math.radians(90 - target["course_deg"]))
            assert voyage.speeds[0] == pytest.approx(target["speed_kn"] * 1852 / 3600)


@pytest.mark.parametrize("case", range(1, 23))
def test_each_imazu_case_is_cleared_and_no_bow_is_crossed_within_a_mile(case):
    run = sailed(imazu(case))
    own, targets = run.states[:, :1], run.states[:, 1:]
    seen = ((own[..., :2] - targets[..., :2]) @ [1, 1j]) * np.exp(-1j * targets[..., 2])
    ahead = seen.real[1:][seen.imag[1:] * seen.imag[:-1] < 0]
    assert np.hypot(*(own[-1, 0, :2] - (0, 6 * 1852))) <= 300
    assert abs(seen).min() > HALF_A_MILE
    assert not ((ahead > 0) & (ahead < 1852)).any()
    assert verdict(run) == "complied"
    assert run.to_json()["least_distance"] == pytest.approx(abs(seen).min(), rel=0.01)


@pytest.mark.parametrize("case", [1, 2, 3, 4])
def test_without_advice_the_ships_collide_and_she_is_in_breach(case):
    figures = (run := sailed(imazu(case), advised=False)).to_json()
    assert verdict(run) == "breached"
    assert figures["least_distance"] < 1
    assert (figures["alterations"], round(figures["detour"])) == (0, 0)


@pytest.mark.parametrize("conditions", [{"noise": 1, "late": 30}, {"targets": "advised"}])
def test_poor_reports_and_targets_that_take_advice_do_not_make_the_helm_chatter(conditions):
    figures = sailed(imazu(5), **conditions).to_json()
    assert figures["arrived"]
    assert figures["least_distance"] > HALF_A_MILE
    assert figures["alterations"] <= 6


def test_targets_that_manoeuvre_do_so_by_the_seed():
    first, again, other = (sailed(imazu(1), targets="manoeuvre", advised=False, seed=s) for s in (1, 1, 2))
    np.testing.assert_array_equal(first.states, again.states)
    assert np.ptp(first.states[:, 1, 2]) > 0.2
    assert not np.array_equal(first.states, other.states)


def test_dnv_situations_are_cleared_unless_they_begin_too_near(recordings):
    for situation in list(load_situations([str(recordings / "scenarios" / "dnv")]))[1::5]:
        figures = sailed(situation).to_json()
        at_first = min(abs(voyage.waypoints[0]) for voyage in situation.voyages[1:])
        assert figures["arrived"]
        assert figures["least_distance"] > min(HALF_A_MILE, 0.9 * at_first)


def test_the_command_gives_the_fixed_keys_a_report_and_tracks_that_replay_reads(command, tmp_path):
    report, tracks = tmp_path / "sail.html", tmp_path / "tracks.csv"
    (run,) = command("sail", "imazu-1", "--no-advice", "--json", "--report", report, "-o", tracks).json[
        "runs"
    ]
    assert {"situation", "least_distance", "arrived", "detour", "alterations", "verdict"} <= set(run)
    assert "In 0 of 1 simulated runs" in report.read_text()
    assert {found["kind"] for found in command("replay", tracks, "--json").json["encounters"]} == {"head_on"}


@pytest.mark.parametrize(
    ("arguments", "words"), [(["imazu-23"], "no such situation"), (["imazu", "--late", "-1"], "--late")]
)
def test_bad_input_is_named(command, arguments, words):
    outcome = command("sail", *arguments)
    assert outcome.status == 2
    assert words in outcome.err
