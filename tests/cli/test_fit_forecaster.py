import numpy as np
import pytest
from walkers import ROWS, SETTINGS, walkers

from onspec import fit_forecaster, load_forecaster

RUNS = [run[: 8 + index % 9].round(4) for index, run in enumerate(walkers(120, 0))]
FLAGS = ("--history", 1.6, "--horizon", 2, "--plane", "x,y")


@pytest.fixture
def fit(command, tmp_path, monkeypatch):
    """Two scenes, in each of which the tracks are numbered from 0. The row (run, step) `lost` is missing."""
    monkeypatch.chdir(tmp_path)

    def run(*flags, lost=None):
        for scene in range(2):
            rows = [
                f"{track},{3 * track + 0.4 * step:.1f},{x},{y}\n"
                for track, values in enumerate(RUNS[60 * scene :][:60])
                for step, (x, y) in enumerate(values)
                if (60 * scene + track, step) != lost
            ]
            (tmp_path / f"scene{scene}.csv").write_text("track,time,x,y\n" + "".join(rows))
        return command("fit", "scene0.csv", "scene1.csv", "-o", "f.json", *flags)

    return run


def test_tracks_in_files_give_the_forecaster_of_their_arrays_and_a_missing_row_is_not_made_up(fit, tmp_path):
    outcome = fit(*FLAGS, "--json", "--report", "f.html", lost=(8, 7))
    runs = [run.copy() for run in RUNS]
    runs[8][7] = np.nan
    expected = fit_forecaster(runs, **SETTINGS)
    assert expected.provenance.items() <= outcome.json.items()
    tube, alike = (one.predict(RUNS[0][:ROWS]) for one in (load_forecaster("f.json"), expected))
    assert np.allclose(tube.centers, alike.centers)
    assert np.allclose(tube.shapes, alike.shapes, rtol=1e-3)
    assert "cluster" not in outcome.err
    assert "covers the steps" in (tmp_path / "f.html").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--history", 1.6), "--horizon"),
        (("--plane", "x,y"), "--history"),
        ((*FLAGS, "--epsilon", 0.01), "in all"),
    ],
)
def test_a_forecaster_that_cannot_be_made_names_the_cause(flags, cause, fit):
    outcome = fit(*flags)
    assert outcome.status == 2
    assert cause in outcome.err


def test_days_on_which_the_runs_move_differently_are_pointed_out(command, tmp_path):
    rows = [
        f"d{day},{day}-{track},{0.4 * step:.1f},{x},{y}\n"
        for day in range(3)
        for track, values in enumerate(walkers(30, day, rows=12, unrest=1 + day))
        for step, (x, y) in enumerate(values)
    ]
    (tmp_path / "days.csv").write_text("day,track,time,x,y\n" + "".join(rows))
    assert "--group day" in command("fit", tmp_path / "days.csv", "-o", tmp_path / "f.json", *FLAGS).err
