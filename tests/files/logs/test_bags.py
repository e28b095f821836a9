import sys

import numpy as np
import pytest
from robot_logs import START, message, numbers
from scipy.spatial.transform import Rotation

from onspec import OnspecError
from onspec.files.table import read_header, read_table


@pytest.mark.parametrize("kind", ["bag", "db3", "mcap"])
def test_fields_are_signals_and_a_quaternion_gives_its_angles(kind, bag, trace_of):
    rotations = Rotation.random(20, 0)
    poses = [
        message(
            "geometry_msgs/Pose",
            message("geometry_msgs/Point", step, 0, 0),
            message("geometry_msgs/Quaternion", *quaternion),
        )
        for step, quaternion in enumerate(rotations.as_quat())
    ]
    path = bag([("/robot/pose", step / 10, pose) for step, pose in enumerate(poses)], kind)
    for given in (path, *path.glob("*")):
        trace = trace_of(given, "/robot/pose.position.x roll pitch yaw")
        x, *angles = trace.signals.values()
        assert (trace.start, trace.times.tolist()) == (START, [step / 10 for step in range(20)])
        assert x.tolist() == list(range(20))
        np.testing.assert_allclose(np.transpose(angles), rotations.as_euler("xyz"), atol=1e-12)


def test_a_quaternion_of_zeros_has_no_yaw(bag, trace_of):
    path = bag([("/attitude", 0, message("geometry_msgs/Quaternion", 0, 0, 0, 0))])
    assert np.isnan(trace_of(path, "yaw").signals["yaw"]).all()


def test_every_message_is_a_row_and_other_topics_hold_their_last_value(bag, trace_of):
    path = bag(numbers("/a", [0, 1, 2]) + numbers("/b", [0, 0.5, 1.5]) + numbers("/unused", [0.25]))
    trace = trace_of(path, "a b")
    assert trace.times.tolist() == [0, 0.5, 1, 1.5, 2]
    assert trace.signals["a"].tolist() == [0, 0, 1, 1, 2]
    assert trace.signals["b"].tolist() == [0, 0.5, 0.5, 1.5, 1.5]


def test_a_topic_is_unknown_before_it_begins_and_once_it_is_overdue(bag, trace_of, caplog):
    path = bag(numbers("/a", range(9)) + numbers("/b", [2, 3]))
    trace = trace_of(path, "a b")
    np.testing.assert_array_equal(
        trace.signals["b"][trace.times % 1 == 0], [np.nan] * 2 + [2, 3, 3, 3, 3] + [np.nan] * 2
    )
    assert "/b is unknown for the first 2 s" in caplog.text
    assert "--hold" in caplog.text
    assert trace_of(path, "a b", hold=10, skip=2).signals["b"].tolist() == [2] + [3] * 6


def test_the_moment_in_which_a_recorder_subscribes_is_left_out_with_a_warning(bag, trace_of, caplog):
    trace = trace_of(bag(numbers("/a", [0, 1]) + numbers("/b", [0.25, 1])), "a b")
    assert (trace.start, trace.signals["a"].tolist()) == (START + 0.25, [0, 1])
    assert "the first 0.250 s are left out" in caplog.text


def test_a_violation_in_that_moment_still_counts(bag, command):
    path = bag(numbers("/a", [0, 0.2, 1]) + numbers("/b", [0.25, 1]))
    assert command("check", "always (a > 0.1 and b < 5)", path).status == 1
    assert command("check", "always (a > -1 and b < 5)", path).status == 0


def test_the_time_may_be_the_stamp_of_a_topic_that_begins_a_moment_late(bag, command):
    def stamped(second):
        header = message("std_msgs/Header", message("builtin_interfaces/Time", second, 0), "")
        return message("geometry_msgs/PointStamped", header, message("geometry_msgs/Point", 1, 0, 0))

    path = bag(numbers("/a", [0, 1.25, 2.25]) + [("/b", k + 0.25, stamped(k + 1)) for k in range(3)])
    flags = "--column", "time=b.header.stamp.sec", "--repeats", "last"
    assert command("check", "always (a > -1 and b.point.x < 5)", path, *flags).status == 0


def test_a_latched_message_stays_known(bag, trace_of):
    path = bag(numbers("/a", range(5)) + numbers("/limit", [0]), "bag", latched=["/limit"])
    assert trace_of(path, "a limit").signals["limit"].tolist() == [0] * 5


def test_joints_go_by_name_whatever_their_order(bag, trace_of):
    header, none = message("std_msgs/Header", message("builtin_interfaces/Time", 0, 0), ""), np.empty(0)
    states = [(["hip", "knee"], [1.0, 2.0]), (["knee", "hip"], [3.0, 4.0])]
    path = bag(
        [
            ("/joints", time, message("sensor_msgs/JointState", header, names, np.array(angles), none, none))
            for time, (names, angles) in enumerate(states)
        ]
    )
    assert trace_of(path, "position.knee").signals["position.knee"].tolist() == [2, 3]


def test_transforms_go_by_their_frames(bag, trace_of):
    def transform(child, x):
        header = message("std_msgs/Header", message("builtin_interfaces/Time", 0, 0), "odom")
        parts = message("geometry_msgs/Vector3", x, 0, 0), message("geometry_msgs/Quaternion", 0, 0, 0, 1)
        stamped = message(
            "geometry_msgs/TransformStamped", header, child, message("geometry_msgs/Transform", *parts)
        )
        return "/tf", x, message("tf2_msgs/TFMessage", [stamped])

    path = bag(
        [transform("camera", 1), transform("base_link", 2), transform("camera", 3), transform("base_link", 4)]
    )
    (values,) = trace_of(path, "tf.odom.base_link.translation.x").signals.values()
    assert values.tolist() == [2, 4]


def test_a_headers_stamp_can_be_the_time(bag, trace_of):
    def stamped(seconds, nanoseconds):
        header = message("std_msgs/Header", message("builtin_interfaces/Time", seconds, nanoseconds), "")
        return message("geometry_msgs/PointStamped", header, message("geometry_msgs/Point", 1, 2, 3))

    path = bag([("/p", 0, stamped(5, 250_000_000)), ("/p", 9, stamped(6, 0)), ("/q", 4, stamped(1, 1))])
    assert trace_of(path, "p.x").times.tolist() == [0, 9]
    assert trace_of(path, "p.x", columns={"time": "p.stamp.sec"}).times.tolist() == [5.25, 6]


@pytest.mark.parametrize("kind", ["bag", "db3", "mcap"])
def test_a_bag_cut_short_is_refused(kind, bag, trace_of, tmp_path):
    bag(numbers("/x", range(50)), kind)
    content = next(tmp_path.rglob(f"*.{kind}")).read_bytes()
    with pytest.raises(OnspecError, match="cannot be read as a ROS bag"):
        trace_of(content[: len(content) // 2])


def test_without_the_extra_the_message_says_what_to_install(bag, monkeypatch):
    path = bag(numbers("/x", [0]))
    monkeypatch.setitem(sys.modules, "rosbags", None)
    with pytest.raises(OnspecError, match=r"onspec\[ros\]"):
        read_header(path)


def test_the_zigzag_bag_gives_the_signals_of_its_csv(recordings, trace_of):
    fields = {"x": "NED_pose.x", "y": "NED_pose.y", "psi": "NED_pose.theta"}
    fields |= {"u": "local_vel.x", "v": "local_vel.y", "r": "local_vel.z"}
    fields |= {"T_port": "left_thruster", "T_stbd": "right_thruster"}
    folder = recordings / "trials" / "vanttec"
    expected = read_table(folder / "zigzag.csv")
    trace = trace_of(folder / "zigzag.bag", " ".join(fields), columns=fields)
    # The CSV has a row for each velocity, and counts from the bag's first message on any topic.
    stamps, slack = expected.numbers("t"), 2.5e-6
    times = trace.times - trace.times[np.isfinite(trace.signals["u"])][0] + stamps[0]
    rows = np.searchsorted(times, stamps + slack) - 1
    np.testing.assert_allclose(times[rows], stamps, atol=slack, rtol=0)
    for name in ("u", "v", "r", "T_port", "T_stbd"):
        np.testing.assert_allclose(trace.signals[name][rows], expected.numbers(name), atol=1e-6, rtol=0)
    # Its pose is that of the nearest message, which may come a moment later.
    poses = trace_of(folder / "zigzag.bag", "x y psi", columns=fields)
    times = (
        poses.times
        - poses.times[np.isfinite(poses.signals["x"])][0]
        + times[np.isfinite(trace.signals["x"])][0]
    )
    times[np.isnan(poses.signals["x"])] = -np.inf
    rows = [np.abs(times - stamp).argmin() for stamp in stamps]
    for name, values in poses.signals.items():
        np.testing.assert_allclose(values[rows], expected.numbers(name), atol=1e-6, rtol=0)
