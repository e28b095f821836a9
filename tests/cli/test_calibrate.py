from pathlib import Path

import fossen
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from onspec.maritime.basin.dynamics import afloat
from onspec.maritime.basin.recording import as_captured, write_logs
from onspec.maritime.basin.support import SEAS, load_support
from onspec.maritime.basin.tubes import Drive
from onspec.maritime.basin.vessel import BUILT_IN, PLANAR

VESSELS = Path(__file__).parents[2] / "examples" / "vessels"
CYBERSHIP = ["--vessel", VESSELS / "cybership.toml", "--frame", "ned"]
NAMES = "t,x,y,psi,tau_u,tau_v,tau_r"
# Lopsided, so that a wrong sign shows.
INJECTED = np.array([[-0.4, 0.9], [-0.5, 0.2], [-0.05, 0.15]])


@pytest.fixture(scope="module")
def trial():
    """Rows at 50 Hz of time, pose, forces and body velocities, from SciPy's solution under a known b."""
    rng, loads = np.random.default_rng(0), np.zeros((1, 120, 6))
    control = rng.uniform([0.5, -0.3, 0], [2.5, 0.3, 0.15], (120, 3))
    shares = rng.permuted(np.tile(np.linspace(0, 1, 40), (3, 1)), axis=1).T.repeat(3, axis=0)
    loads[0][:, PLANAR] = control + INJECTED[:, 0] + np.ptp(INJECTED, axis=1) * shares
    states = fossen.solve(BUILT_IN["S"], afloat([1, 2, 3], np.array([[0.2, 0, 0, 0, 0, 0]])), loads, 0.5, 25)[
        0, :-1
    ]
    return np.c_[
        np.arange(3000) / 50, states[:, PLANAR], control.repeat(25, axis=0), states[:, 6:][:, PLANAR]
    ]


@pytest.fixture
def log(tmp_path):
    def write(rows, header=NAMES, name="trial.csv"):
        np.savetxt(tmp_path / name, rows[:, : header.count(",") + 1], "%.9f", ",", header=header, comments="")
        return tmp_path / name

    return write


@pytest.fixture
def calibrate(command):
    def run(*arguments):
        outcome = command("calibrate", "--vessel", "S", "--json", *arguments)
        assert outcome.status == 0, outcome.err
        return outcome.json

    return run


def error(result, injected=INJECTED):
    """The worst bound's distance from the injected one, as a share of the range."""
    found = np.array([result["support"][axis] for axis in ("surge", "sway", "yaw")])
    return (abs(found - injected) / np.ptp(injected, axis=1, keepdims=True)).max()


def wrapped(trial):
    rows = trial.copy()
    rows[:, 3] = np.angle(np.exp(1j * rows[:, 3]))
    return rows


@pytest.mark.parametrize("header", [NAMES, NAMES + ",u,v,r"])
def test_a_known_disturbance_is_recovered_within_five_percent(trial, log, calibrate, header):
    result = calibrate(log(wrapped(trial), header))
    assert error(result) < 0.01
    assert result["warnings"] == []


@pytest.mark.parametrize("seed", range(3))
def test_and_within_fifteen_percent_with_noise_dropouts_and_jitter(trial, log, calibrate, seed):
    rng = np.random.default_rng(seed)
    rows = as_captured(trial[:, :7], rng)
    rows[:, 0] += rng.normal(0, 1e-4, len(rows))
    result = calibrate(log(rows[rng.random(len(rows)) > 0.05]))
    assert error(result) < 0.15
    assert result["trials"][0]["dropped"]


def test_the_drillships_waves_are_recovered_from_captured_trials(tmp_path, command):
    paths = [tmp_path / f"{number}.csv" for number in range(5)]
    write_logs(paths, Drive.of(BUILT_IN["L"], SEAS["waves"]), np.random.default_rng(0), 40)
    result = command("calibrate", *paths, "--vessel", "L", "--json").json
    assert error(result, np.array(list(SEAS["waves"].disturbance.values()))) < 0.15


def test_each_kind_of_dropout_is_counted_and_leaves_the_bounds_alone(trial, log, command, calibrate):
    rows = wrapped(trial)
    rows[100:105, 1:], rows[400:440, 1:4], rows[900:907, 1:4] = 0, np.nan, rows[899, 1:4]
    rows[1200:1230, 4] = np.nan
    rows[2000:, 1] += 0.05
    result = calibrate(log(rows))
    (found,) = result["trials"]
    assert found["dropped"].pop("without forces") > 20
    assert (found["dropped"], found["jumps"]) == ({"zeros": 5, "blank": 40, "held": 7}, 1)
    assert error(result) < 0.05
    assert "40 blank, 5 zeros, 7 held" in command("calibrate", log(rows), "--vessel", "S").out


@pytest.mark.parametrize(("columns", "header"), [([1, 2], NAMES), ([7, 8, 9], NAMES + ",u,v,r")])
def test_a_dropout_of_one_sensor_alone_leaves_the_bounds_alone(trial, log, calibrate, columns, header):
    rows = wrapped(trial)
    for first, value in ((500, 0), (1200, np.nan), (2000, rows[1999, columns])):
        rows[first : first + 80, columns] = value
    result = calibrate(log(rows, header))
    assert (sum(result["trials"][0]["dropped"].values()), result["warnings"]) == (240, [])
    assert error(result) < 0.05


def test_a_large_jump_does_not_leak_into_the_windows_beside_it(trial, log, calibrate):
    rows = wrapped(trial)
    rows[1502:, 1] += 5
    assert error(calibrate(log(rows))) < 0.01


def test_a_repeated_time_stamp_is_refused_with_the_flag_that_settles_it(trial, log, command, calibrate):
    rows = wrapped(trial)
    rows[1001, 0] = rows[1000, 0]
    assert "--repeats first" in command("calibrate", log(rows), "--vessel", "S").err
    assert error(calibrate(log(rows), "--repeats", "first")) < 0.01


@pytest.mark.parametrize(
    ("header", "scale", "flags"),
    [
        (NAMES, [1, 1, -1, -1, 1, -1, -1], ["--frame", "ned"]),
        (NAMES, [1, 1, 1, 180 / np.pi, 1, 1, 1], ["--angles", "deg"]),
        ("Time (ms),X [mm],Y [mm],Yaw (deg),Fx,Fy,Mz", [1e3, 1e3, 1e3, 180 / np.pi, 1, 1, 1], []),
        (
            "t,north,east,heading,X,Y,N",
            [1, 1, -1, -1, 1, -1, -1],
            ["--frame=ned", "--column=tau_u=X", "--column=tau_v=Y"],
        ),
        ("t,x,y,psi,X,Y,N", [1] * 7, ["--column=tau_u=X", "--column=tau_v=Y"]),
    ],
)
def test_frames_units_and_names_give_the_same_bounds(trial, log, calibrate, header, scale, flags):
    assert error(calibrate(log(wrapped(trial)[:, :7] * scale, header), *flags)) < 0.01


def test_degrees_are_recognised_aloud_and_a_doubtful_unit_is_asked_for(trial, log, calibrate, command):
    result = calibrate(log(wrapped(trial)[:, :7] * [1, 1, 1, 180 / np.pi, 1, 1, 1]))
    assert error(result) < 0.01
    assert "degrees" in result["warnings"][0]
    assert "--angles rad" in command("calibrate", log(trial), "--vessel", "S").err
    assert error(calibrate(log(trial), "--angles", "rad")) < 0.01


def test_a_column_called_by_its_role_wins_over_a_loose_name(trial, log, calibrate):
    assert error(calibrate(log(wrapped(trial), "t,x [m],y [m],psi,tau_u,tau_v,tau_r [Nm],N,px"))) < 0.01


def test_a_boat_without_a_side_thruster_needs_no_sway_force(trial, log, calibrate, caplog):
    result = calibrate(log(np.delete(wrapped(trial), 5, axis=1), "t,x,y,psi,Fx,Mz"))
    assert result["support"]["surge"] == pytest.approx(INJECTED[0], abs=0.01)
    assert "no sway force" in caplog.text


def test_velocities_in_another_frame_are_not_used(trial, log, calibrate):
    rows = wrapped(trial)
    rows[:, 7:9] = np.gradient(rows[:, 1:3], 0.02, axis=0)
    result = calibrate(log(rows, NAMES + ",u,v,r"))
    assert error(result) < 0.01
    assert "not used" in result["warnings"][0]


def qualisys(path, states, bodies, order="F"):
    """The last body has the states, and is lost for five frames. Angles are about x, then the new y and z."""
    attitude = Rotation.from_euler("xyz", states[:, 3:6])
    angles, matrices = (
        attitude.as_euler("XYZ", degrees=True),
        attitude.as_matrix().reshape(-1, 9, order=order),
    )
    fields = np.c_[1000 * states[:, :3], angles, np.ones(len(states)), matrices]
    fields[50:55] = np.r_[np.zeros(6), -1, np.zeros(9)]
    names = "X\tY\tZ\tRoll\tPitch\tYaw\tResidual\t" + "\t".join(f"Rot[{index}]" for index in range(9))
    header = f"NO_OF_BODIES\t{len(bodies)}\nFREQUENCY\t50\nBODY_NAMES\t" + "\t".join(bodies) + "\n\n"
    header += "\t".join(f"{body} {names}" for body in bodies)
    np.savetxt(
        path,
        np.c_[np.ones((len(states), 16 * len(bodies) - 16)), fields],
        "%.9f",
        "\t",
        header=header,
        comments="",
    )
    return path


def test_a_qualisys_export_is_read_with_its_forces_from_another_file(
    trial, log, tmp_path, calibrate, command
):
    export = qualisys(
        tmp_path / "trial.tsv", afloat(trial[:, 1:4], np.zeros((len(trial), 6))), ["Buoy", "Tug 2"]
    )
    forces = log(trial[::25, [0, 4, 5, 6]], "t,Fx,Fy,Mz")
    assert "Buoy, Tug 2" in command("calibrate", export, "--vessel", "S", "--forces", forces).err
    assert "--forces" in command("calibrate", export, "--vessel", "S", "--body", "Tug 2").err
    result = calibrate(export, "--forces", forces, "--body", "Tug 2")
    assert error(result) < 0.01
    assert result["trials"][0]["dropped"] == {"blank": 5}


def test_a_rotation_matrix_at_odds_with_the_yaw_is_pointed_out(trial, log, tmp_path, calibrate, caplog):
    export = qualisys(tmp_path / "trial.tsv", afloat(trial[:, 1:4], np.zeros((len(trial), 6))), ["Tug"], "C")
    forces = log(trial[::25, [0, 4, 5, 6]], "t,Fx,Fy,Mz")
    calibrate(export, "--forces", forces)
    assert '--column "psi=Tug.yaw"' in caplog.text
    assert error(calibrate(export, "--forces", forces, "--column", "psi=Tug.yaw")) < 0.01


def test_six_axes_recover_a_rolling_moment(log, tmp_path, calibrate):
    loads = np.zeros((1, 8, 6))
    loads[0, :, 0], loads[0, :, 3] = 1, [0, 0.2, 0, -0.2] * 2
    states = fossen.solve(
        BUILT_IN["S"], afloat([0, 0, 1.5], np.array([[0.2, 0, 0, 0, 0, 0]])), loads, 1.5, 75
    )[0]
    forces = log(np.array([[0, 1, 0, 0]]), "t,Fx,Fy,Mz")
    support = calibrate(qualisys(tmp_path / "roll.tsv", states, ["S"]), "--forces", forces, "--six-axes")[
        "support"
    ]
    assert support.pop("roll") == pytest.approx([-0.2, 0.2], abs=0.02)
    assert abs(np.array(list(support.values()))).max() < 0.02


def test_a_bag_gives_the_bounds_of_the_same_table(trial, tmp_path, calibrate):
    rosbag2, typesys = pytest.importorskip("rosbags.rosbag2"), pytest.importorskip("rosbags.typesys")
    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    kinds = (
        store.types[f"geometry_msgs/msg/{name}"]
        for name in ("Pose", "Point", "Quaternion", "Wrench", "Vector3")
    )
    pose, point, quaternion, wrench, vector = kinds
    with rosbag2.Writer(tmp_path / "bag", version=9) as bag:
        topics = {
            kind: bag.add_connection(f"/{name}", kind.__msgtype__, typestore=store)
            for name, kind in (("mocap", pose), ("thrust", wrench))
        }
        for time, x, y, psi, surge, sway, yaw in trial[:, :7]:
            attitude = quaternion(0, 0, np.sin(psi / 2), np.cos(psi / 2))
            for message in (
                wrench(vector(surge, sway, 0), vector(0, 0, yaw)),
                pose(point(x, y, 0), attitude),
            ):
                stamp = 1_700_000_000 * 10**9 + round(time * 1e9) + 10**5 * isinstance(message, pose)
                bag.write(topics[type(message)], stamp, store.serialize_cdr(message, message.__msgtype__))
    assert error(calibrate(tmp_path / "bag")) < 0.01


def test_quantiles_narrow_the_support_and_against_names_the_trials_that_leave_it(
    trial, log, tmp_path, calibrate
):
    rows, saved = wrapped(trial), tmp_path / "support.json"
    calm = log(rows, name="calm.csv")
    whole = calibrate(calm, "-o", saved)["support"]
    assert load_support(saved).disturbance["sway"] == tuple(whole["sway"])
    low, high = calibrate(calm, "--quantile", 0.25)["support"]["surge"]
    assert 0.3 < (high - low) / 1.3 < 0.6
    rows[1000:1200, 5] -= 1
    result = calibrate(calm, log(rows), "--against", saved, "--report", tmp_path / "report.html")
    assert [trial["leaves"] for trial in result["trials"]] == [[], ["sway"]]
    assert "1 of 2 trials leave the support" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(("gain", "sign"), [(2.5, "biased by -"), (0.1, "times as large")])
def test_wrong_forces_are_blamed_on_the_model(trial, log, calibrate, gain, sign):
    (warning,) = calibrate(log(wrapped(trial)[:, :7] * [1, 1, 1, 1, gain, gain, gain]))["warnings"]
    assert sign in warning
    assert "likelier culprit" in warning


@pytest.mark.parametrize(
    ("change", "header", "flags", "message"),
    [
        (lambda rows: rows, "t,x,y,psi,Fx,Fy", [], "Name it with --column tau_r=NAME"),
        (lambda rows: rows, "t,north,east,psi,Fx,Fy,Mz", [], "--frame ned"),
        (lambda rows: rows * [1, 1e3, 1e3, 1, 1, 1, 1], NAMES, [], "[mm]"),
        (lambda rows: rows * [1, 0, 0, 0, 1, 1, 1], NAMES, [], "0 usable poses"),
        (lambda rows: rows * [1, 1, 1, 1, np.nan, 1, 1], NAMES, [], "without forces"),
        (lambda rows: rows[:30], NAMES, [], "shorter --window"),
        (lambda rows: rows[::50], NAMES, [], "--window 5"),
        (lambda rows: rows, NAMES, ["--window", "nan"], "positive number"),
        (lambda rows: rows, NAMES, ["--quantile", "0.99"], "at each end"),
        (lambda rows: rows, NAMES, ["--column", "tau_x=t"], "no such role"),
    ],
)
def test_an_unusable_log_is_refused_with_the_way_out(trial, log, command, change, header, flags, message):
    outcome = command("calibrate", log(change(wrapped(trial)[:, :7]), header), "--vessel", "S", *flags)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_trial_is_not_overwritten(trial, log, command):
    before = log(wrapped(trial)).read_bytes()
    path = log(wrapped(trial))
    assert command("calibrate", path, "--vessel", "S", "-o", path).status == 2
    assert path.read_bytes() == before


def test_cybership_is_within_eight_newtons_and_tubes_from_two_runs_hold_the_third(
    recordings, command, tmp_path
):
    first, *others = sorted(recordings.glob("trials/cybership/*.csv"))
    result = command("calibrate", first, *others, *CYBERSHIP, "--json").json
    assert 1 < abs(np.array([result["support"]["surge"], result["support"]["sway"]])).max() < 8
    assert [trial["dropped"]["zeros"] for trial in result["trials"]] == [136, 12, 174]
    support, bank = tmp_path / "support.json", tmp_path / "bank.json"
    command("calibrate", *others, *CYBERSHIP, "-o", support)
    command("tubes", *CYBERSHIP[:2], "--disturbance", support, "-o", bank)
    counts = command("calibrate", first, *CYBERSHIP, "--tubes", bank, "--json").json["coverage"]
    assert counts["held"] > 0.96 * counts["windows"] > 1000


def test_vanttecs_model_is_blamed_and_its_bag_agrees_with_its_table(recordings, command):
    def run(pattern):
        logs = recordings.glob(f"trials/vanttec/{pattern}")
        return command("calibrate", *logs, "--vessel", VESSELS / "vanttec.toml", "--frame=ned", "--json").json

    runs, table, bag = map(run, ["run*.csv", "zigzag.csv", "zigzag.bag"])
    assert all("likelier culprit" in result["warnings"][0] for result in (runs, table, bag))
    assert "biased by 6" in runs["warnings"][0]
    assert error(bag, np.array(list(table["support"].values()))) < 0.01


def test_a_thrusters_load_is_per_logged_unit(log, calibrate, tmp_path):
    hull = 'length = 1\nbeam = 0.3\ndraft = 0.1\n[[thrusters]]\ncolumns = ["prop"]\nload = [0.1, 0, 0]'
    (boat := tmp_path / "boat.toml").write_text(hull)
    rows = np.outer(np.arange(60) / 10, [1, 0.1, 0, 0, 0]) + np.array([0, 1, 1, 0, 10])
    result = calibrate(log(rows, "time,x,y,psi,prop [rps]"), "--vessel", boat)
    # 30 kg damped at 0.25 /s needs 0.75 N at 0.1 m/s, and ten revolutions give 1 N.
    assert result["support"]["surge"] == pytest.approx([-0.25, -0.25], abs=1e-6)
