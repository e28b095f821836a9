import numpy as np
import pytest
from walkers import forecaster


@pytest.fixture
def check(command, tmp_path, monkeypatch):
    """Checks the log of a walk along x, which is `place(time)`."""
    monkeypatch.chdir(tmp_path)
    forecaster().save("f.json")

    def run(formula, place, *flags, step=0.4, header="time,x,y"):
        rows = [f"{time:.2f},{place(time)},0" for time in np.arange(0, 16, step).round(2)]
        (tmp_path / "log.csv").write_text("\n".join([header, *rows]))
        return command("check", formula, "log.csv", *flags)

    return run


@pytest.mark.parametrize("step", [0.4, 0.05])
def test_the_report_tells_how_long_before_a_violation_the_warning_came(step, check, tmp_path):
    outcome = check(
        "always x < 7.01", float, "--forecast", "f.json", "--json", "--report", "r.html", step=step
    )
    found = outcome.json["forecast"]
    (violation,) = found["violations"]
    assert outcome.status == 1
    assert violation["start"] == violation["known"] == {0.4: 7.2, 0.05: 7.05}[step]
    assert violation["warned"] <= 5.2 <= violation["expected"] < 7
    assert 1.8 <= violation["lead"] == pytest.approx(violation["known"] - violation["warned"])
    assert (found["false_warnings"], found["coverage"], found["epsilon"]) == (0, 1, 0.1)
    assert f"{violation['lead']:.3g} s before" in (tmp_path / "r.html").read_text()


def test_a_jump_has_no_warning_and_a_stop_short_of_the_limit_has_a_false_one(check):
    jump = check("always x < 7", lambda time: 9 * (time > 8), "--forecast", "f.json", "--json").json
    assert [one["lead"] for one in jump["forecast"]["violations"]] == [None]
    stop = check("always x < 7", lambda time: min(time, 5.6), "--forecast", "f.json")
    assert stop.status == 0
    assert "Violations: 0. Warnings that no violation followed: 1." in stop.out


def test_a_missed_deadline_is_foreseen_before_it_passes(check):
    formula = "always ((x > 3 and x < 3.5) -> eventually[0, 1.6] x > 9)"
    (violation,) = check(formula, float, "--forecast", "f.json", "--json").json["forecast"]["violations"]
    assert (violation["start"], violation["known"]) == (3.2, 4.8)
    assert violation["warned"] <= violation["expected"] <= 3.2


def test_what_has_no_forecast_is_unknown_and_no_warning(check):
    flags = "--forecast", "a=f.json", "--json"
    found = check("always a.x < b", lambda time: f"{time},99", *flags, header="time,a.x,b,a.y").json[
        "forecast"
    ]
    assert found["shares"]["unknown"] == 1
    assert "a.y" in check("always a.x < 1", float, *flags, header="time,a.x,z").err


def test_what_cannot_be_replayed_names_the_cause(check, command):
    assert "no deadline" in check("always (x > 1 -> eventually y > 1)", float, "--forecast", "f.json").err
    assert "--forecast f.json" in command("check", "x < 1", "f.json").err
    assert "applies to a log" in command("check", "x < 1", "f.json", "--forecast", "f.json").err


@pytest.mark.parametrize("by_time", [False, True])
def test_each_track_of_a_table_is_replayed_by_itself(by_time, check, command, tmp_path):
    rows = [
        (track, round(2 * track + 0.4 * k, 1), 0.4 * k * (track != 1))
        for track in (0, 1, 2)
        for k in range(20)
    ]
    lines = [f"{track},{time},{x},0" for track, time, x in sorted(rows, key=lambda row: row[by_time])]
    (tmp_path / "tracks.csv").write_text("\n".join(["track,time,x,y", *lines]))
    found = command("check", "always x < 7", "tracks.csv", "--forecast", "f.json", "--json").json["forecast"]
    assert [(one["part"], one["lead"] >= 2) for one in found["violations"]] == [
        ("track 0", True),
        ("track 2", True),
    ]
