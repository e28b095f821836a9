import json
import shutil
import sys
from pathlib import Path

import pytest
from dask_cluster import cluster, start_dask  # noqa: F401

from onspec.cli.basin import show
from onspec.maritime import TubeBank
from onspec.maritime.basin import demo, study
from onspec.maritime.basin.support import Support
from onspec.views.basin_text import Section

EXAMPLES = Path(__file__).parents[2] / "examples"
TUBES = ["tubes", "--vessel", "L", "--disturbance", "still", "-o"]
MEETING = '[other]\nvessel = "boat.toml"\nposition = [8, 0]\nheading_degrees = 180'
ROW_KEYS = {"trials", "time_to_evasion", "collision_rate", "detection_rate", "false_alarm_rate"}


def test_tubes_prints_each_epsilon_and_what_is_assumed(command, tmp_path):
    outcome = command(*TUBES, tmp_path / "bank.json", "--report", tmp_path / "bank.html")
    bank, result = (
        TubeBank.load(tmp_path / "bank.json"),
        command(*TUBES, tmp_path / "again.json", "--json").json,
    )
    assert [tube["epsilon"] for tube in result["tubes"]] == [tube.epsilon for tube in bank.tubes]
    assert [len(tube["step_epsilons"]) for tube in result["tubes"]] == [6] * 4
    for text in (outcome.out, (tmp_path / "bank.html").read_text()):
        assert all(part in text for part in ("0.35 to 0.45", "at 2.5 s", "Assumed: the start velocities"))


def test_tubes_takes_its_shape_bands_and_horizon(command, tmp_path):
    command(
        *TUBES,
        tmp_path / "bank.json",
        "--shape=ellipsoid",
        "--bands=2",
        "--horizon=4",
        "--step=1",
        "--runs=900",
    )
    first, _ = TubeBank.load(tmp_path / "bank.json").tubes
    assert (len(first.blocks), first.times.tolist(), first.provenance["holdout_runs"]) == (
        1,
        [0, 1, 2, 3, 4],
        900,
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--runs=50"], "at least"),
        (["--step=0"], "--horizon"),
        (["--vessel=M"], "no such vessel"),
        (["--beta=2"], "beta"),
    ],
)
def test_tubes_refuses_what_it_cannot_certify_and_writes_nothing(command, tmp_path, flags, message):
    outcome = command(*TUBES, tmp_path / "bank.json", *flags)
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert message in outcome.err


def test_a_saved_bank_serves_other_scenarios_and_loses_its_guarantee_in_another_sea(command, tmp_path):
    command(*TUBES, bank := tmp_path / "bank.json")
    for scenario in (EXAMPLES / "scenarios/head-on.toml", "crossing", "clear"):
        reused = command("simulate", scenario, "--tubes", bank, "--monitor", "pacstl", "--json")
        assert reused.err == ""
        assert reused.json == command("simulate", scenario, "--monitor", "pacstl", "--json").json
        assert reused.json["epsilon"] <= 0.045
        assert reused.json["runs"][0]["kind"] == {"crossing": "crossing", "clear": None}.get(
            scenario, "head_on"
        )
    elsewhere = command("simulate", "head_on", "--tubes", bank, "--sea", "jonswap", "--json")
    assert elsewhere.json["epsilon"] is None
    assert "does not hold" in elsewhere.err


def test_a_vessel_that_turns_faster_than_its_tubes_start_has_no_guarantee(command, tmp_path):
    (tmp_path / "boat.toml").write_text("length = 1\nbeam = 0.3\ndraft = 0.08\n[control]\nyaw = [0.05, 0.06]")
    (tmp_path / "meeting.toml").write_text(f"duration = 10\n{MEETING}")
    outcome = command("simulate", tmp_path / "meeting.toml", "--monitor=pacstl", "--json")
    assert (outcome.json["epsilon"], outcome.json["coverage"]["outside_bands"]) == (None, 0)
    assert "sway or yaw rate is outside" in outcome.err


def test_a_report_replaces_no_file_that_the_scenario_names(command, tmp_path):
    (boat := tmp_path / "boat.toml").write_text(hull := "length = 1\nbeam = 0.3\ndraft = 0.08")
    (tmp_path / "meeting.toml").write_text(MEETING)
    assert command("simulate", tmp_path / "meeting.toml", "--report", boat).status == 2
    assert boat.read_text() == hull


def test_the_support_of_another_vessel_is_pointed_out(command, tmp_path):
    Support({"surge": (-1, 1)}, provenance={"vessel": "S"}).save(sea := tmp_path / "sea.json")
    outcome = command(*TUBES, tmp_path / "bank.json", "--bands=1", "--disturbance", sea)
    assert "calibrated on S" in outcome.err


def test_a_narrow_terminal_gets_every_number_whole(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "40")
    cells = [f"{number}.5 (12.25–99.75)" for number in range(5)]
    show([Section("Wide", ["monitor", *"abcde"], [["pacSTL", *cells]])], None, False, [])
    lines = [line for line in capsys.readouterr().out.splitlines() if "pacSTL" in line]
    assert all(cell in line for cell, line in zip(cells, lines, strict=True))


def test_tubes_too_short_for_the_rules_are_refused(command, tmp_path):
    command(*TUBES, tmp_path / "bank.json", "--horizon=1", "--bands=1")
    assert command("simulate", "head_on", "--tubes", tmp_path / "bank.json").status == 2


def test_the_report_animates_each_monitor_and_keeps_names_as_text(command, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or pytest.skip("Chromium is not installed")
    name = "</script><b id='injected'>$x^$"
    (tmp_path / "boat.toml").write_text(f"name = {json.dumps(name)}\nlength = 2\nbeam = 0.4\ndraft = 0.05")
    (tmp_path / "meeting.toml").write_text(MEETING)
    runs = command("simulate", tmp_path / "meeting.toml", "--report", tmp_path / "page.html", "--json").json[
        "runs"
    ]
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])
        page, faults = browser.new_page(), []
        page.on("pageerror", lambda fault: faults.append(fault))
        page.goto((tmp_path / "page.html").as_uri())
        assert name in page.inner_text("h2")
        page.wait_for_function("document.getElementById('frame').value > 2")
        page.fill("#frame", page.get_attribute("#frame", "max"))
        for index, run in enumerate(runs):
            page.select_option("#monitor", index=index)
            assert ("collided" in page.inner_text("#status")) == run["collision"]
            assert ("epsilon" in page.inner_text("#status")) == (run["monitor"] == "pacstl")
        assert faults == []


def test_the_demo_goes_from_trials_to_a_report_whose_files_can_be_reused(command, tmp_path, monkeypatch):
    monkeypatch.setattr(demo, "_TRIALS", 3)
    kept, report = tmp_path / "kept", tmp_path / "demo.html"
    result = command("demo", "--keep", kept, "--report", report, "--json").json
    assert result["supports"]["waves"]["surge"] == pytest.approx([-0.697, 0.720], abs=0.07)
    assert max(bank["epsilon"] for bank in result["banks"].values()) <= 0.045
    assert len({(row["scenario"], row["sea"], row["monitor"]) for row in result["rows"]}) == 48
    assert all(row.keys() >= ROW_KEYS for row in result["rows"])
    assert report.read_text().count("<img") == 7
    again = command(
        "simulate", "crossing", "--sea", kept / "waves-support.json", "--tubes", kept / "waves-bank.json"
    )
    assert (again.status, again.err) == (0, "")
    assert command("demo", "--keep", kept).status == 2


def test_a_cluster_gives_the_same_tubes_and_study(command, cluster, tmp_path, monkeypatch):  # noqa: F811
    address, *_ = cluster
    command(*TUBES, tmp_path / "here.json")
    command(*TUBES, tmp_path / "there.json", "--scheduler", address)
    assert (tmp_path / "here.json").read_bytes() == (tmp_path / "there.json").read_bytes()
    monkeypatch.setattr(study, "_BATCH", 2)
    there = command("study", "--trials=3", "--no-ablations", "--json", "--scheduler", address).json
    assert there == study.run_study(3, ablations=()).as_json()
    assert there["rows"][0]["trials"] == 3
