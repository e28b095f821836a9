import gzip

import numpy as np
import pytest

from onspec.reach import fit_tube, load_tube

TIMES = [0, 0.5, 1, 1.5]
RUNS = np.random.default_rng(0).normal(size=(24, 4, 2)).cumsum(axis=1).round(4)
HEADER = "run,time,x,y"
ROWS = [f"{run},{time},{x},{y}" for run in range(24) for time, (x, y) in zip(TIMES, RUNS[run], strict=True)]
TEXT = "\n".join([HEADER, *ROWS]) + "\n"
TRAINING, HELD_OUT = np.split(np.random.default_rng(0).permutation(24), 2)

pytestmark = pytest.mark.filterwarnings("ignore:This certificate promises nothing")


@pytest.fixture
def fit(command, tmp_path, monkeypatch):
    """Runs `onspec fit` on a table of this content."""
    monkeypatch.chdir(tmp_path)

    def run(content, *flags):
        (tmp_path / "runs.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return command("fit", "runs.csv", "-o", "tube.json", *flags)

    return run


def is_the_tube_of(runs, **options):
    tube, expected = load_tube("tube.json"), fit_tube(runs, times=TIMES, names=["x", "y"], **options)
    fields = ("times", "centers", "shapes", "step_epsilons")
    return all(np.allclose(getattr(tube, field), getattr(expected, field)) for field in fields)


FORMS = {
    "clean": TEXT,
    "Windows": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "title and units": TEXT.replace(HEADER, "Basin trials\n\nTrial, t [s], x [m], y [m]"),
    "unsorted and repeated": "\n".join([HEADER, *ROWS[::-1], *ROWS[:9]]),
    "gzip": gzip.compress(TEXT.encode(), mtime=0),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_long_table_gives_the_tube_of_its_runs(form, fit):
    assert fit(FORMS[form]).status == 0
    assert is_the_tube_of(RUNS)


def test_flags_reach_the_fit_and_the_json_tells_the_outcome(fit):
    flags = ["--signals", "x,y", "--block", "y", "--beta", "0.2", "--epsilon", "0.6", "--holdout", "8"]
    result = fit(
        TEXT.replace("run", "attempt"), *flags, "--seed", "3", "--column", "run=attempt", "--json"
    ).json
    assert is_the_tube_of(RUNS, blocks=[["y"], ["x"]], beta=0.2, epsilon=0.6, holdout=8, seed=3)
    assert result["epsilon"] == load_tube("tube.json").epsilon
    assert (result["training_runs"], result["holdout_runs"], result["sources"]) == (16, 8, ["runs.csv"])


def test_a_folder_of_runs_with_their_own_clocks_and_rates_is_aligned(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, speeds = np.random.default_rng(0), RUNS[:, 0]
    for run, (vx, vy) in enumerate(speeds):
        elapsed = np.append(0, rng.uniform(0.1, 0.3, 16).cumsum()).round(3)
        rows = [f"{1_700_000_000 + 60 * run + t:.3f},{vx * t},{vy * t}" for t in elapsed]
        (tmp_path / f"run{run}.csv").write_text("\n".join(["time,x,y", *rows]))
    (tmp_path / "notes.md").write_text("Calm water.")
    for _ in range(2):  # the second time, the tube lies in the folder too
        assert command("fit", ".", "-o", "tube.json", "--step", "0.5", "--horizon", "1.5").status == 0
        assert is_the_tube_of(speeds[:, None] * np.array(TIMES)[:, None])


def test_an_angle_is_interpolated_the_short_way_round(fit):
    rows = [f"{run},0,{3.1 - run / 1000}\n{run},1,{-3.1 + run / 900}" for run in range(24)]
    fit("\n".join(["run,t,psi", *rows]), "--angle", "psi", "--step", "0.5")
    assert load_tube("tube.json").centers[1, 0] == pytest.approx(np.pi, abs=0.01)


def test_a_short_training_run_ends_the_tube_but_a_short_held_out_run_is_a_miss(fit, caplog):
    def cut_short(run):
        fit(TEXT.replace(ROWS[4 * run + 3] + "\n", ""))
        return load_tube("tube.json")

    fit(TEXT)
    whole = load_tube("tube.json")
    assert cut_short(TRAINING[0]).times.tolist() == TIMES[:3]
    tube = cut_short(HELD_OUT[whole.contains(RUNS[HELD_OUT])][0])
    assert np.array_equal(tube.shapes, whole.shapes)
    assert tube.provenance["misses"] == whole.provenance["misses"] + 1
    assert "count as misses: 1" in caplog.text


def test_copied_runs_are_pointed_out(fit):
    assert "24 of the runs repeat others" in fit(TEXT + "\n".join(f"copy{row}" for row in ROWS)).err


def test_a_blank_cell_is_bridged_only_on_request(fit):
    gappy, bridged = TEXT.replace(ROWS[1], "0,0.5,,"), RUNS.copy()
    bridged[0, 1] = (RUNS[0, 0] + RUNS[0, 2]) / 2
    assert "line 3: x is blank or NaN" in fit(gappy).err
    assert fit(gappy, "--bridge-gaps", "--step", "0.5").status == 0
    assert is_the_tube_of(bridged)


def test_bridging_one_signal_keeps_the_values_of_the_others(fit):
    gappy = [
        f"{run},{time},{x}," if time == "0.5" else f"{run},{time},{x},{y}"
        for run, time, x, y in (row.split(",") for row in ROWS)
    ]
    bridged = RUNS.copy()
    bridged[:, 1, 1] = (RUNS[:, 0, 1] + RUNS[:, 2, 1]) / 2
    assert fit("\n".join([HEADER, *gappy]), "--bridge-gaps").status == 0
    assert is_the_tube_of(bridged)


def test_an_angle_is_bridged_the_short_way_round(fit):
    rows = [f"{run},{time},{psi}" for run in range(4) for time, psi in enumerate([3.1, "", -3.1])]
    fit("\n".join(["run,time,psi", *rows]), "--bridge-gaps", "--angle", "psi")
    assert abs(load_tube("tube.json").centers[1, 0]) == pytest.approx(np.pi)


def test_degrees_are_never_wrapped_as_radians_in_silence(fit, caplog):
    rows = "".join(f"{run},{time},{170 + run}\n" for run in range(4) for time in range(2))
    assert "must be in radians" in fit("run,t,psi_deg\n" + rows, "--angle", "psi_deg").err
    assert fit("run,t,psi_deg\n" + rows, "--column", "psi=psi[deg]", "--angle", "psi").status == 0
    assert load_tube("tube.json").centers[0, 0] == pytest.approx(np.radians(171.5), abs=0.03)
    fit("run,t,psi\n" + rows, "--angle", "psi")
    assert "reaches 173, and is taken as radians" in caplog.text


def test_a_confidence_given_as_beta_is_pointed_out(fit):
    assert "confidence is only 0.05" in fit(TEXT, "--beta", "0.95").err


FAULTS = {
    "line 3: y is inf": (TEXT.replace(ROWS[1], "0,0.5,1,inf"),),
    "line 3: has no run": (TEXT.replace(ROWS[1], ",0.5,1,1"),),
    "comes again in the same run": (TEXT + "0,0.5,9,9\n",),
    "--column run=": (TEXT.replace("run", "attempt"),),
    "less than --horizon": (TEXT, "--horizon", "2"),
    "positive number": (TEXT, "--step", "0"),
    "longer --step": (TEXT, "--step", "1e-320"),
    "no signal z": (TEXT, "--signals", "x,z"),
    "810 in all": (TEXT, "--epsilon", "0.05"),
    "is an input": (TEXT, "--report", "runs.csv"),
    "would replace the tube": (TEXT, "--report", "tube.json"),
}


@pytest.mark.parametrize("message", FAULTS)
def test_bad_input_gets_one_message_and_leaves_the_old_tube(message, fit, tmp_path):
    (tmp_path / "tube.json").write_text("old")
    outcome = fit(*FAULTS[message])
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert (tmp_path / "tube.json").read_text() == "old"


def test_the_report_shows_a_weak_certificate_as_weak(fit, tmp_path):
    outcome = fit(TEXT, "--report", "tube.html")
    page = (tmp_path / "tube.html").read_text()
    assert "405 held-out runs" in outcome.err
    assert "405 held-out runs" in page
    assert "data:image/svg+xml" in page


def test_the_nine_vanttec_runs_get_an_honest_answer(command, recordings, tmp_path):
    files = sorted((recordings / "trials" / "vanttec").glob("run?.csv"))
    arguments = ["fit", *files, "-o", tmp_path / "tube.json", "--signals", "x,y", "--step", "1", "--json"]
    weak, refused = command(*arguments), command(*arguments, "--epsilon", "0.05")
    assert weak.json["training_runs"] + weak.json["holdout_runs"] == 9
    assert weak.json["epsilon"] > 0.98
    assert refused.status == 2
    assert "810 in all" in weak.err
    assert "810 in all" in refused.err


def long_table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def test_a_column_that_names_the_runs_is_no_dimension(fit, command, tmp_path):
    (tmp_path / "runs").mkdir()
    for run, values in enumerate(RUNS):
        rows = [(time, 7 * run, x) for time, x in zip(TIMES, values[:, 0], strict=True)]
        (tmp_path / "runs" / f"p{run}.csv").write_text(long_table("time,id,x", rows))
    assert command("fit", "runs", "-o", "tube.json", "--json").json["names"] == ["x"]


def batches(bias, count=4, trials=45):
    """Trial numbers start again in each batch, on one clock."""
    rng = np.random.default_rng(0)
    rows = [
        (f"s{batch}", trial, 1000 * batch + 10 * trial + time, round(bias * batch + rng.normal(), 4))
        for batch, trial, time in np.ndindex(count, trials, 3)
    ]
    return long_table("batch,trial,time,y", rows)


@pytest.mark.parametrize("prefix", ["s", ""])
def test_trials_that_are_numbered_anew_in_each_batch_are_not_merged(prefix, fit):
    outcome = fit(batches(0).replace("\ns", f"\n{prefix}"), "--beta", 0.05, "--json")
    assert outcome.json["training_runs"] + outcome.json["holdout_runs"] == 180
    assert (outcome.json["names"], outcome.json["times"]) == (["y"], [0, 1, 2])
    assert "cluster" not in outcome.err


def test_runs_that_cluster_are_pointed_out_and_can_be_held_out_by_group(fit):
    assert "--group batch" in fit(batches(1), "--beta", 0.05).err
    outcome = fit(batches(1), "--beta", 0.05, "--group", "batch", "--json")
    assert (outcome.json["training_runs"], outcome.json["holdout_groups"]) == (90, 2)
    assert outcome.json["epsilon"] >= 1 - 0.05**0.5 - 1e-9


def test_an_array_of_runs_needs_only_its_names_and_its_step(fit, command):
    np.save("runs.npy", RUNS)
    assert "--signals" in command("fit", "runs.npy", "-o", "tube.json").err
    assert command("fit", "runs.npy", "-o", "tube.json", "--signals", "x,y", "--step", 0.5).status == 0
    assert is_the_tube_of(RUNS)


def test_short_runs_are_left_out_on_request_and_the_certificate_is_said_to_exclude_them(fit):
    text = TEXT + "".join(f"short{run},0,{run},0\nshort{run},0.5,1,1\n" for run in range(3))
    assert "--drop-short" in fit(text, "--horizon", 1.5).err
    outcome = fit(text, "--horizon", 1.5, "--drop-short")
    assert "3 of the 27 runs" in outcome.err
    assert "only about runs that last that long" in outcome.err
    assert is_the_tube_of(RUNS)


def test_a_folder_of_like_files_gives_the_tube_of_its_runs_and_places_an_error(fit, command, tmp_path):
    (tmp_path / "runs").mkdir()
    for run, values in enumerate(RUNS):
        header, columns = ("time,y,x", values[:, ::-1]) if run == 12 else ("time,x,y", values)
        text = long_table(header, np.column_stack([TIMES, columns]))
        (tmp_path / "runs" / f"run{run}.csv").write_text(text.strip() if run % 2 else text)
    assert command("fit", "runs", "-o", "tube.json").status == 0
    assert is_the_tube_of(RUNS)
    (tmp_path / "runs" / "run17.csv").write_text("time,x,y\n0,1,1\n0.5,,1\n")
    assert "run17.csv, line 3: x is blank" in command("fit", "runs", "-o", "tube.json").err
