import csv
import math

import numpy as np
import polars as pl
import pytest
from robot_logs import START, header, message, numbers, write_ulog

from onspec import OnspecError, parse, read_log


def steady(topic, times, value=1.0):
    return [(topic, time, message("std_msgs/Float64", value)) for time in times]


def status(formula, path, end="open", **options):
    return parse(formula).check(read_log(path, **options), end=end).status


def table(tmp_path, names, rows):
    (tmp_path / "log.csv").write_text("\n".join([names, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return tmp_path / "log.csv"


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (np.arange(0, 30, 0.1), "satisfied"),
        (np.arange(0.25, 29.8, 0.1), "satisfied"),
        (np.arange(4, 27, 5.0), "satisfied"),
        (np.arange(0.6, 30, 0.1), "undecided"),
        (np.arange(0, 29.3, 0.1), "undecided"),
        (np.r_[0:10:0.1, 12:30:0.1], "undecided"),
        ([0], "undecided"),
    ],
)
def test_a_topic_must_cover_the_log_to_within_a_few_of_its_own_periods(times, expected, bag):
    path = bag(steady("/a", times) + steady("/other", np.arange(0, 30.1, 0.5)))
    assert status("always a > 0", path) == status("always a > 0", path, "cut") == expected


@pytest.mark.parametrize(("lost", "expected"), [(0.4, "satisfied"), (0.8, "satisfied"), (1.2, "undecided")])
def test_a_recorder_that_stalls_for_a_moment_leaves_a_verdict(lost, expected, bag, caplog):
    times = np.r_[0:5:0.02, 5 + lost : 10 : 0.02]
    path = bag(steady("/a", times) + steady("/b", times[::5] + 0.001, 2.0))
    assert status("always a < b", path) == status("always a > 0", path) == expected
    assert ("/a drops out 1 time" in caplog.text) == (expected == "satisfied")
    assert status("always a > 0", path, hold=0.1) == "undecided"


def test_messages_that_come_at_random_are_not_overdue(bag):
    times = np.random.default_rng(0).exponential(1, 1000).cumsum()
    assert status("always a > 0", bag(steady("/a", times))) == "satisfied"


@pytest.mark.parametrize("later", [np.arange(30, 90.0), np.arange(3000, 3010.0), [50]])
def test_a_busy_topic_that_stops_early_is_not_the_whole_log(later, bag):
    path = bag(steady("/a", np.arange(0, 2, 0.01)) + steady("/other", later))
    assert status("always a > 0", path) == "undecided"


@pytest.mark.parametrize("other", [[-START, 3, 7], [*[-START] * 5, *range(10)]])
def test_unset_stamps_of_a_rare_topic_do_not_stretch_the_log(other, bag):
    assert (
        status("always a > 0", bag(steady("/a", np.arange(0, 10, 0.25)) + steady("/b", other))) == "satisfied"
    )


@pytest.mark.filterwarnings("ignore:A window of")
@pytest.mark.parametrize(("first", "step"), [(52_000, 10), (0, 100), (123_456, 4), (5_000_000, 250)])
def test_a_pass_that_rests_on_ticks_being_seconds_is_asked_about(first, step, tmp_path):
    path = table(tmp_path, "timestamp,vz", [(first + row * step, 1 + 2 * (row == 15)) for row in range(99)])
    with pytest.raises(OnspecError, match=r"time=timestamp\[UNIT\]"):
        status("always[0, 10] vz < 2", path)
    assert status("always[0, 10] vz < 4", path) == "satisfied"
    assert status("always[0, 10] vz < 2", path, columns={"time": "timestamp[s]"}) == "satisfied"


@pytest.mark.parametrize(("first", "step"), [(0, 10), (36_000, 60), (36_000, 1)])
def test_a_slow_log_in_whole_seconds_is_not_asked_about(first, step, tmp_path):
    path = table(tmp_path, "time,vz", [(first + row * step, 1 + 2 * (row == 90)) for row in range(99)])
    assert status("always[0, 60] vz < 2", path) == "satisfied"


def test_a_clock_that_never_advances_does_not_squeeze_the_log_into_a_moment(bag):
    ticks = np.arange(0, 10, 0.25)
    clock = [("/clock", time, message("rosgraph_msgs/Clock", header().stamp)) for time in ticks]
    assert status("eventually[0, 3] a > 8", bag(clock + numbers("/a", ticks))) == "violated"


def test_two_short_boots_are_not_sorted_into_one(tmp_path):
    rows = [(time, int(time == 1), int(time == 1.5)) for time in (0, 1, 2, 3, 0.5, 1.5, 2.5, 3.5)]
    path = table(tmp_path, "time,fault,stopped", rows)
    assert status("always (fault -> eventually[0, 1] stopped)", path) == "violated"


def test_a_simulation_without_its_clock_does_not_pass_on_the_recordings_time(bag):
    def speed(time):
        vector = message("geometry_msgs/Vector3", 0.5 * (time < 2), 0, 0)
        return "/v", time, message("geometry_msgs/Vector3Stamped", header(4 * time), vector)

    path = bag([speed(time) for time in np.arange(0, 10, 0.1)])
    assert status("eventually[0, 3] v.x < 0.1", path) == "violated"
    assert status("eventually[0, 9] v.x < 0.1", path) == "satisfied"
    assert status("eventually[0, 3] v.x < 0.1", path, columns={"time": "recorded"}) == "satisfied"


@pytest.mark.parametrize("column", ["battery", "Batt", "unit", "channel", "motor_no", "name"])
def test_things_that_take_turns_are_told_apart_under_their_usual_names(column, tmp_path):
    rows = [(row / 4, row % 2, 15 - 3 * (row % 2)) for row in range(99)]
    assert (
        status("always[0, 15] eventually[0, 2] V > 14", table(tmp_path, f"t,{column},V", rows)) == "violated"
    )


@pytest.mark.parametrize("words", [("check", "x > 0"), ("signals",), ("fit", "-o", "tube.json")])
def test_a_name_too_long_for_a_file_is_bad_input(words, command):
    assert command(*words, "a" * 300).status == 2


@pytest.mark.parametrize("window", ["[12, 13]", "[14, 25]", "[5, 11]"])
@pytest.mark.parametrize("end", ["open", "cut"])
def test_no_window_that_touches_a_silence_passes(window, end, bag):
    path = bag(steady("/a", np.r_[0:10:0.25, 20:30:0.25]))
    assert status(f"always{window} a > 0", path, end) == "undecided"
    assert status("always[21, 25] a > 0", path, end) == "satisfied"


@pytest.mark.parametrize("stray", [-START, -300, 200, 86_400])
@pytest.mark.parametrize("topic", ["/a", "/other"])
def test_a_stray_stamp_does_not_stretch_the_log_or_hide_its_value(stray, topic, bag):
    path = bag(steady("/a", np.arange(0, 10, 0.25)) + steady(topic, [stray], 2.0))
    assert status("always a > 0", path) == "satisfied"
    assert status("always a < 1.5", path) == ("violated" if topic == "/a" else "satisfied")


@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize("window", ["[0, 1]", "[1, 2]", ""])
def test_no_message_of_a_burst_hides_another(place, window, bag):
    burst = [("/a", 1, message("std_msgs/Float64", 9.0 * (index == place))) for index in range(3)]
    assert status(f"always{window} a < 5", bag(steady("/a", [0, 0.5, 1.5, 2]) + burst)) == "violated"


def test_a_spike_of_a_fast_topic_counts_beside_a_slow_one(bag):
    fast = steady("/fast", np.arange(0, 5, 0.05)) + steady("/fast", [2.52], 9.0)
    assert status("always fast < slow", bag(fast + steady("/slow", range(6), 2.0))) == "violated"


def test_a_name_never_means_another_topic_than_the_one_written(bag):
    point = message("geometry_msgs/Point", 1, 2, 3)
    log = read_log(bag([("/odom/filtered", 0, point), ("/teleop/cmd", 0, point), *steady("/cmd", [0])]))
    assert parse("odom.x > 0").check(log)
    for name, words in (
        ("/odom.x", "no topic /odom"),
        ("cmd.x", "no signal cmd.x"),
        ("/filtered.x", "no topic"),
    ):
        with pytest.raises(OnspecError, match=words):
            parse(f"{name} > 0").check(log)


def test_a_frame_does_not_stand_in_for_a_missing_topic(bag):
    parts = message("geometry_msgs/Vector3", 1, 0, 0), message("geometry_msgs/Quaternion", 0, 0, 0, 1)
    moved = message(
        "geometry_msgs/TransformStamped",
        header(0, "odom"),
        "base",
        message("geometry_msgs/Transform", *parts),
    )
    log = read_log(bag([("/tf", 0, message("tf2_msgs/TFMessage", [moved]))]))
    assert parse("base.yaw < 1 and odom.base.translation.x > 0").check(log)
    with pytest.raises(OnspecError, match=r"no signal odom\.yaw"):
        parse("odom.yaw < 1").check(log)


def test_a_simulation_that_is_reset_is_judged_run_by_run(bag):
    ticks = np.arange(0, 10, 0.25)
    clock = [("/clock", t, message("rosgraph_msgs/Clock", header(2 * (t % 5)).stamp)) for t in ticks]
    path = bag(clock + numbers("/a", ticks))
    assert parse("always[0, 4] a < 100").check(read_log(path)).lower == 100 - 7
    assert status("eventually a > 6", path) == "violated"
    assert status("eventually a > 6", path, columns={"time": "recorded"}) == "satisfied"


def test_texts_rates_and_the_time_are_signals_of_a_bag(bag):
    modes = [("/mode", time, message("std_msgs/String", text)) for time, text in ((0, "IDLE"), (4, "a"))]
    path = bag(modes + numbers("/a", np.arange(0, 30, 0.5)) + steady("/b", np.arange(0, 30, 0.2)))
    formula = 'always ((mode == "a" <-> time >= 4) and b > 0) and always[1, 20] abs(rate(a) - 1) < 1e-6'
    assert status(formula, path, hold={"mode": math.inf}) == "satisfied"
    assert status(formula, path) == "undecided"


def test_large_messages_are_read_only_when_named(bag, command):
    image = message("sensor_msgs/Image", header(), 300, 300, "mono8", 0, 300, np.zeros(90_000, np.uint8))
    path = bag([("/camera", time, image) for time in range(3)])
    assert parse("always camera.height == 300").evaluate(read_log(path)).times.tolist() == [0, 1, 2]
    assert "camera.height: Not read" in command("signals", path).out


def random_formula(rng, depth):
    if not depth:
        return f"({rng.choice(['p', 'q'])} > {rng.integers(3)}.5)"
    start = rng.integers(5) / 2
    window, left = f"[{start}, {start + rng.integers(5) / 2}]", random_formula(rng, depth - 1)
    op = rng.choice(["always", "eventually", "once", "historically", "until", "since", "and", "->"])
    if op in ("until", "since", "and", "->"):
        return f"({left} {op}{window * (len(op) > 3)} {random_formula(rng, depth - 1)})"
    return f"({op}{window} {left})"


@pytest.mark.parametrize("seed", range(60))
def test_a_log_of_changes_scores_as_the_same_signals_sampled_densely(seed, tmp_path):
    rng = np.random.default_rng(seed)
    changes = np.unique([0, 50, *rng.integers(50, size=12)])
    values, dense = rng.integers(4, size=(len(changes), 2)), np.arange(0, 50.1, 0.125)
    log = read_log(table(tmp_path, "time,p,q", np.column_stack([changes, values])), hold=math.inf)
    p, q = values[np.searchsorted(changes, dense, side="right") - 1].T
    inner = random_formula(rng, 1 + seed % 3)
    for outer in ("always[13, 20]", "eventually[20, 23.5]", "always[30.5, 30.5]"):
        spec = parse(f"{outer} {inner}")
        verdict, expected = spec.check(log), spec.check({"p": p, "q": q}, times=dense)
        assert (verdict.lower, verdict.upper) == (expected.lower, expected.upper), spec


def test_a_held_value_expires_and_nan_is_not_held_over(tmp_path):
    path = table(tmp_path, "t,x,y", [(0, 1, 1), (1, "", "nan"), (5, 1, 1)])
    assert [status("always x > 0", path, hold=hold) for hold in (None, 2, 5)] == ["undecided"] * 2 + [
        "satisfied"
    ]
    assert status("always y > 0", path, hold=5) == "undecided"


@pytest.mark.parametrize(
    ("order", "parts"),
    [
        (np.r_[0:40], 1),
        (np.r_[39:-1:-1], 1),
        (np.random.default_rng(0).permutation(40), 1),
        (np.r_[20:40, 0:20], 1),
        (np.r_[0:5, 6:30, 5, 30:40], 1),
        (np.r_[0:5, 30, 5:30, 31:40], 1),
        (np.r_[0:20, 18:40], 1),
        (np.r_[0:40, 0:40], 2),
        (np.r_[0:3, 0:3], 2),
        (np.r_[0:40, 10:30, 3:50], 3),
        (np.r_[500:540, 5:40], 2),
    ],
)
def test_rows_out_of_order_are_sorted_but_boots_are_kept_apart(order, parts, tmp_path):
    log = read_log(table(tmp_path, "t,x", [(step / 10, 1) for step in order]))
    assert len(log._judge(parse("always x > 0"), "open", {})) == parts


@pytest.mark.parametrize("row", [0, 30, 60])
def test_a_row_stamped_zero_is_judged_where_it_was_written(row, tmp_path):
    rows = [(100 + step / 10, step) for step in range(61)]
    rows[row] = (0, 99)
    path = table(tmp_path, "t,x", rows)
    assert status("always x < 70", path) == "violated"
    assert status("always[0, 2] x < 70", path) == ("violated" if row == 0 else "satisfied")
    assert status("eventually x > 70", path) == "violated"  # a guessed stamp earns no pass


def test_instances_are_judged_apart_unless_the_formula_tells_them_apart(tmp_path):
    path = table(tmp_path, "t,id,I,v", [(step / 10, step % 2, step % 7 // 3, step % 2) for step in range(40)])
    assert status("eventually v > 0.5", path) == "violated"
    assert status("eventually (id == 1 and v > 0.5)", path) == "satisfied"


def test_columns_with_indices_are_an_array(tmp_path):
    log = read_log(
        table(tmp_path, "t,r[0],r[1],mode", [(0, 3, 2, "none"), (1, 1.5, 4, "AUTO"), (2, 3, 3, "AUTO")])
    )
    assert log.names == ("r[0]", "r[1]", "mode")
    assert parse('always min(r) > 1 and r[1] == 2 and mode == "none"').check(log)
    assert parse("always min(r) > 1").check(log).lower == 0.5


def test_a_flight_log_has_instances_attitudes_and_flags(tmp_path):
    times, half = np.arange(20, 30, 0.1), math.sqrt(0.5)
    topics = {
        ("position", 0): ([" z", " z_valid"], [(t, -1, t < 25) for t in times]),
        ("attitude", 0): (["[4] q"], [(t, half, 0, 0, half) for t in [3, *times]]),
        ("battery", 0): ([" volts"], [(t, 16) for t in times[::10]]),
        ("battery", 1): ([" volts"], [(t, 12) for t in times[::10]]),
        ("mission", 0): ([" count"], [(1194, 0)]),
    }
    log = read_log(write_ulog(tmp_path / "flight.ulg", topics, start=20))
    assert parse("always (abs(attitude.yaw - pi / 2) < 1e-6 and battery_0.volts > battery_1.volts)").check(
        log
    )
    assert parse("always[0, 4] position.z < 0").check(log)
    assert parse("always position.z < 0").check(log).status == "undecided"
    with pytest.raises(OnspecError, match=r"could be battery_0\.volts, battery_1\.volts"):
        parse("battery.volts > 0").check(log)


def test_the_px4_flight_agrees_with_its_bytes(recordings):
    """Read here without pyulog: z is the sixth field, after four of 8 bytes and two of 4."""
    data, at, number, rows = (recordings / "robots" / "px4.ulg").read_bytes(), 16, None, []
    while at < len(data):
        kind, body = (
            data[at + 2 : at + 3],
            data[at + 3 : at + 3 + int.from_bytes(data[at : at + 2], "little")],
        )
        at += 3 + len(body)
        number = body[1:3] if kind == b"A" and body[3:] == b"vehicle_local_position" else number
        if kind == b"D" and body[:2] == number:
            rows.append((int.from_bytes(body[2:10], "little") / 1e6, np.frombuffer(body[42:46], "<f4")[0]))
    log = read_log(recordings / "robots" / "px4.ulg")
    signal = parse("vehicle_local_position.z > 0").evaluate(log)
    assert len(rows) == 636
    np.testing.assert_array_equal(np.column_stack([signal.times, signal.lower]), rows)
    assert parse("always vehicle_local_position.z < 0").check(log).lower == pytest.approx(0.132528, abs=1e-6)


def test_the_optitrack_take_agrees_with_its_cells(recordings):
    path = recordings / "robots" / "optitrack.csv"
    rows, log = list(csv.reader(path.read_text().splitlines()))[7:], read_log(path)
    names = [name for name in log.names if name != "frame"]
    assert len(names) == len(rows[0]) - 2
    for column, name in enumerate(names, 2):
        signal = parse(f"{name} > 0").evaluate(log)
        assert signal.times.tolist() == [float(row[1]) for row in rows]
        assert signal.lower.tolist() == [float(row[column] or "-inf") for row in rows]


def test_messages_that_come_in_bursts_are_not_overdue_between_them(bag):
    assert (
        status("always a > 0", bag(steady("/a", np.add.outer(range(8), np.arange(20) * 1e-5).ravel())))
        == "satisfied"
    )


def test_headers_on_a_faster_clock_are_pointed_out(bag, caplog):
    point = message("geometry_msgs/Point", 1, 2, 3)
    path = bag(
        [("/p", t / 8, message("geometry_msgs/PointStamped", header(t / 2), point)) for t in range(20)]
    )
    assert status("always[0, 5] p.x > 0", path) == "undecided"
    assert "run at 4 times" in caplog.text
    assert status("always[0, 5] p.x > 0", path, columns={"time": "p.header.stamp.sec"}) == "satisfied"


def test_two_flights_in_one_ulog_are_not_sorted_into_one(tmp_path):
    rows = [(20 + step % 50 / 10, 1) for step in range(100)]
    with pytest.raises(OnspecError, match="more than one recording"):
        read_log(write_ulog(tmp_path / "flight.ulg", {("position", 0): ([" z"], rows)}))


def test_a_column_of_texts_may_come_first_or_be_empty(tmp_path):
    assert status('always mode == "A"', table(tmp_path, "mode,t", [("A", 0), ("A", 1)])) == "satisfied"
    assert status('always mode == "A"', table(tmp_path, "t,mode", [(0, ""), (1, "")])) == "undecided"


def test_an_id_that_does_not_come_round_in_turn_splits_nothing(tmp_path):
    path = table(tmp_path, "t,target_id,v", [(step / 10, step // 5 % 2, step // 5 % 2) for step in range(40)])
    assert status("eventually v > 0.5", path) == "satisfied"


def test_a_parquet_column_of_lists_is_an_array(tmp_path, command):
    pl.DataFrame({"t": [0, 1, 2], "r": [[1.0, 2.0], None, [3.0, 0.5, 7.0]]}).write_parquet(
        path := tmp_path / "log.parquet"
    )
    assert command("check", "always r[1] > 1", path, "--json").json["upper"] == -0.5
    assert status("always max(r) < 8", path) == "undecided"
    assert parse("always max(r) < 8").check(read_log(path, hold=5)).lower == 1
