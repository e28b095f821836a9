from dataclasses import replace
from pathlib import Path

import fossen
import numpy as np
import pytest

from onspec import OnspecError
from onspec.maritime import calibrate, identify
from onspec.maritime.basin.dynamics import afloat
from onspec.maritime.basin.logs import LogOptions, read_trials
from onspec.maritime.basin.recording import RATE, as_captured
from onspec.maritime.basin.stretches import cut, errors
from onspec.maritime.basin.vessel import PLANAR, load_vessel

ROOT = Path(__file__).parents[3]
CYBERSHIP_RUNS = sorted(ROOT.parent.glob("shared/data/trials/cybership/*.csv"))
HULL = "length = 1.1\nbeam = 0.25\n"
M, D = [[20, 0, 0], [0, 30, 1], [0, 1, 3]], [[4, 0, 0], [0, 12, 0.5], [0, 0.8, 1.5]]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trials")
    (folder / "box.toml").write_text(f"{HULL}draft = 0.03")
    (folder / "true.toml").write_text(f"{HULL}M = {M}\nD = {D}")
    return folder


def trials(folder, name, most=(3, 2, 0.5), drag=0, count=2, seed=0):
    """Logs of 40 s, solved by SciPy, with unlogged loads of 3 % of the forces, noise and dropouts."""
    rng, vessel = np.random.default_rng(seed), load_vessel(folder / "true.toml")
    vessel, loads = replace(vessel, drag=np.diag([drag, 0.0, 0, 0, 0, 0])), np.zeros((count, 20, 6))
    forces = rng.uniform([-0.3, -1, -1], 1, (count, 20, 3)) * most
    loads[..., PLANAR] = forces + rng.uniform(-0.03, 0.03, forces.shape) * most
    poses = fossen.solve(vessel, afloat([1, 2, 3], np.zeros((count, 6))), loads, 2, 2 * RATE)[:, :-1, PLANAR]
    paths = [folder / f"{name}{number}.csv" for number in range(count)]
    for path, pose, force in zip(paths, poses, forces, strict=True):
        rows = as_captured(np.c_[np.arange(len(pose)) / RATE, pose, force.repeat(2 * RATE, axis=0)], rng)
        np.savetxt(path, rows, "%.6f", ",", header="t,x,y,psi,tau_u,tau_v,tau_r", comments="")
    return paths


@pytest.fixture(scope="module")
def logs(folder):
    return trials(folder, "run", count=3)


@pytest.fixture(scope="module")
def found(folder, logs):
    return identify(logs, folder / "box.toml")


def test_the_diagonals_of_a_known_vessel_are_found_within_ten_percent(found):
    np.testing.assert_allclose(found.inertia.diagonal(), np.diag(M), rtol=0.1)
    np.testing.assert_allclose(found.damping.diagonal(), np.diag(D), rtol=0.1)
    assert not found.quadratic_damping.any()
    assert not {"M11", "M22", "M33", "D11", "D22", "D33"} & set(found.not_excited)
    error = found.as_json()["held_out"]["position_error"]
    assert error["fitted"] < error["guess"] / 5


def test_the_saved_vessel_is_the_fitted_one_and_explains_the_trials(found, folder, logs):
    found.save(folder / "fitted.toml")
    before, after = calibrate(logs, folder / "box.toml"), calibrate(logs, folder / "fitted.toml")
    assert after.support == calibrate(logs, found).support
    assert np.ptp(after.support["surge"]) < np.ptp(before.support["surge"]) / 4
    assert "onspec identify" in " ".join(before.warnings)
    assert "onspec identify" not in " ".join(after.warnings)
    with pytest.raises(OnspecError, match="run0"):
        found.save(logs[0])


def test_straight_runs_show_quadratic_damping_and_say_nothing_of_sway_and_yaw(folder):
    found = identify(trials(folder, "straight", most=(10, 0, 0), drag=15), folder / "box.toml")
    assert found.quadratic_damping == pytest.approx([15, 0, 0], rel=0.2)
    assert {"M22", "M33", "D22", "D33"} <= set(found.not_excited)
    assert "M11" not in found.not_excited
    assert found.inertia[2, 2] == pytest.approx(load_vessel(folder / "box.toml").inertia[5, 5], rel=1e-3)
    assert "did not excite M22" in " ".join(found.warnings)


def test_the_error_of_a_trial_comes_from_a_fit_that_never_saw_it(folder, logs):
    rows = np.genfromtxt(logs[1], delimiter=",", skip_header=1) * [1, 1, 1, 1, 3, 3, 3]
    np.savetxt(wrong := folder / "tripled.csv", rows, "%.6f", ",", header="t,x,y,psi,Fx,Fy,Mz", comments="")
    result = identify([logs[0], wrong], folder / "true.toml").as_json()
    sound, tripled = (trial["position_error"] for trial in result["trials"])
    assert sound["fitted"] > 5 * sound["guess"]
    assert tripled["fitted"] == pytest.approx(tripled["guess"], rel=0.2)


def test_a_model_stays_physical_when_the_forces_have_the_wrong_sign(folder, logs):
    rows = np.genfromtxt(logs[0], delimiter=",", skip_header=1)[:2500] * [1, 1, 1, 1, -1, -1, -1]
    np.savetxt(wrong := folder / "reversed.csv", rows, "%.6f", ",", header="t,x,y,psi,Fx,Fy,Mz", comments="")
    found = identify(wrong, folder / "box.toml")
    assert np.linalg.eigvalsh(found.inertia).min() > 0
    assert np.linalg.eigvalsh(found.damping + found.damping.T).min() > 0
    assert "Check the" in " ".join(found.warnings)


def test_the_command_writes_a_vessel_and_a_report(command, folder, logs, tmp_path):
    vessel, page = tmp_path / "boat.toml", tmp_path / "boat.html"
    outcome = command("identify", logs[0], "--vessel", folder / "box.toml", "-o", vessel, "--report", page)
    assert load_vessel(vessel).inertia[0, 0] == pytest.approx(20, rel=0.1)
    assert all("the rest of the trial" in text for text in (outcome.out, page.read_text()))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizon": 0}, "positive"),
        ({"horizon": "long"}, "horizon"),
        ({"horizon": 10}, "too short"),
        ({"horizon": 100}, "without a gap"),
        ({"horizon": 0.01}, "too few"),
        ({"frames": "ned"}, "frames"),
        ({"trials": []}, "No trial"),
        ({"trials": np.zeros((9, 7))}, "path"),
        ({"trials": None}, "path"),
        ({"vessel": 3}, "path"),
    ],
)
def test_bad_arguments_get_one_error(logs, arguments, message):
    with pytest.raises(OnspecError, match=message):
        identify(**{"trials": logs[0], "vessel": "S", **arguments})


@pytest.mark.skipif(not CYBERSHIP_RUNS, reason="CyberShip's logs are not at hand")
def test_from_a_box_each_real_run_is_predicted_better_than_by_the_published_model(folder):
    published = load_vessel(ROOT / "examples/vessels/cybership.toml")
    stretches = cut(read_trials(CYBERSHIP_RUNS, published, LogOptions(frame="ned")), 2.5)
    theirs = np.hypot(*errors(published, stretches)[:, -1, :2].T)
    for number, trial in enumerate(
        identify(CYBERSHIP_RUNS, folder / "box.toml", frame="ned").as_json()["trials"]
    ):
        assert trial["position_error"]["fitted"] < np.median(theirs[stretches.trial == number])
