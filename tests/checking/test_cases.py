"""Small synthetic logs, each of a kind that is easily misread."""

import shlex
from pathlib import Path

import pytest

from onspec import parse, read_log

CASES = Path(__file__).parent / "cases"
ODOM_AND_TF = "always odom.position.x - tf.odom.base_link.translation.x < 2"
VALVE = "always[0,5] (alarm -> always[2,5] valve < 0.5)"


@pytest.fixture(autouse=True)
def _in_the_folder(monkeypatch):
    monkeypatch.chdir(CASES)


@pytest.mark.parametrize(
    ("formula", "log", "margin"),
    [
        ("always cmd_vel.linear.x < 1", "qos_split", -4),
        ("always cmd_vel.linear.x < 1", "qos_split_control", -4),
        ("always cmd_vel.linear.x < 1", "qos_single", 0.9),
        ("always nose_Z > 0.5", "markers_3d.tsv", -0.2),
        ("always y > 0.5", "motive.csv --column y=Y#2", -0.2),
        ("eventually[0,3] vel.twist.linear.x < 0.1", "sim_fast_stamped", -0.4),
        ("eventually[0,3] vel.twist.linear.x < 0.1", "sim_fast", -0.4),
        ("eventually[0,3] vel.linear.x < 0.1", "sim_fast --column time=recorded", 0.1),
        (VALVE, "changes.csv --hold inf", -0.5),
        ("always[0,10] vz < 2", "uptime.csv --column time=timestamp[us]", -1.5),
        ("always[0,10] vz < 2", "zero-stamp.csv", -1.5),
        ("always (fault -> eventually[0,1] stopped > 0.5)", "clock-restarts.csv", -0.5),
        ("always[0,15] eventually[0,2] Volt > 14", "instances.csv", -1),
        ("always odom.twist.linear.x < 1", "burst", 0.75),
        ("always abs(odom.yaw) < 1", "odom_and_tf", 1),
        (ODOM_AND_TF, "odom_and_tf --column time=odom.header.stamp.sec", 2),
        ("always odom.position.x < 10", "with_service", 1),
        ("always odom.position.x < 10", "no_metadata", 1),
        ("always min(scan.ranges) > 0.2", "scan", -0.075),
        ("always gauge.depth > 1", "humble_custom --msg Depth.msg", 0.5),
        ("always buoy.z > 0.5", "two_bodies_one_header.tsv", 0.1),
        ("always cart.position.y < 0.5", "motive.csv", 0.19),
        ("always[0,0.01] nose.z < 0.5", "vicon.csv", 0.1895),
        ("always[0,0.04] x < 5", "frames.csv --rate 50", -4),
        ('always "pose(1,1)" < 2', "indexed_names.csv --rate 10", 0.9),
        ("always a.x < b.x", "sparse.csv --hold 1 --skip 0.05", 1),
        ('always mode == "AUTO"', "mode.csv", float("inf")),
        ("always ready == true", "flag.csv", float("inf")),
        ("always x < 5", "trace.mat", 2),
        ("always x < 5", "trace.npz", 2),
        ("always joint_states.position.grip < 0.5", "late-name", -0.4),
        ("always gaps.data[1] > 0.5", "array-grows", -0.3),
        ("always x < 5", "mmss.xlsx", 2),
        ("always x < 5", "past24.xlsx", 2),
    ],
)
def test_a_log_gets_its_margin(formula, log, margin, command):
    result = command("check", formula, *shlex.split(log), "--json")
    assert (result.status, float(result.json["upper"])) == (margin < 0, pytest.approx(margin, abs=1e-6))


@pytest.mark.parametrize(
    ("formula", "log"),
    [
        ("always abs(imu.pitch) < 0.1", "imu_no_orientation"),
        ("always abs(imu.pitch) < 0.1", "imu_zero_quaternion"),
        (VALVE, "changes.csv"),
        (VALVE, "changes.csv --end cut"),
        ("always clearance > 1", "topic-stops"),
        ("always clearance > 1", "topic-stops --end cut"),
        ("always fix.altitude < 120", "no-fix"),
        ("always a.x < b.x", "sparse.csv"),
    ],
)
def test_what_a_log_does_not_show_is_undecided(formula, log, command):
    result = command("check", formula, *shlex.split(log))
    assert result.status == 3
    assert "--end cut" not in result.err


@pytest.mark.parametrize(
    ("formula", "log", "words"),
    [
        ("always /cmd_vel.linear.x < 1", "empty_topic", "/cmd_vel has no messages"),
        ("always cmd_vel.linear.x < 1", "empty_topic", "/cmd_vel has no messages"),
        ("always[0,10] vz < 2", "uptime.csv", '--column "time=timestamp[UNIT]"'),
        ("always x < 5", "formula-not-calculated.xlsx", "cell B4"),
        ("always gauge.depth > 1", "humble_custom", "--msg Depth.msg"),
        ("always z < 2", "json.mcap", "only ROS 2's MCAP is read"),
        ("always x < 5", "frames.csv", "--rate"),
        ('always "pose(1,1)" < 2', "indexed_names.csv", "--rate"),
        ("always[0,9] (heat[t] < 1)", "temp.csv", "without [t]"),
        ("always z < 0", "header_only.ulg", "is a ULog with no data"),
    ],
)
def test_what_cannot_be_judged_is_refused_with_its_cause(formula, log, words, command):
    result = command("check", formula, log)
    assert result.status == 2
    assert words in result.err


@pytest.mark.parametrize(
    ("signal", "log", "times"),
    [
        ("cmd_vel.linear.x", "qos_split", [step / 10 for step in range(8)]),
        ("nose.z", "vicon.csv", [0, 0.01]),
        ("x", "mmss.xlsx", [0, 0.0004, 0.0008, 0.0012]),
    ],
)
def test_every_sample_is_there_at_its_time(signal, log, times):
    assert parse(f"{signal} > 0").evaluate(read_log(log)).times == pytest.approx(times)
