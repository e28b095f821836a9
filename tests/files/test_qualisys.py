import math

import numpy as np
import pytest

from onspec import OnspecError
from onspec.files import table

TRACKED = "1500.0\t-250.0\t10.0\t90.0\t0.0\t180.0\t0.8\t" + "\t".join("100010001")
LOST = {
    "empty": "\t" * 15,
    "residual": "0.0\t" * 6 + "-1.0" + "\t0.0" * 9,
    "residual alone": "\t" * 6 + "-1" + "\t" * 9,
    "zeros": "\t".join(["0.0"] * 16),
    "null": "\t".join(["NULL"] * 16),
}


def export(frames, bodies=("Ship A",), lead=("Frame", "Time"), angles="Roll\tPitch\tYaw", frequency=50):
    """Each frame is the fields of each body. A tab ends a body, and one more comes before the next."""
    details = f"NO_OF_FRAMES\t{len(frames)}\nNO_OF_BODIES\t{len(bodies)}\nFREQUENCY\t{frequency}\n"
    details += "TIME_STAMP\t2024-03-04, 10:00:00\t512.25\nEVENT\tstart\t1\t0.0\nDATA_INCLUDED\t6D\n"
    details += "BODY_NAMES\t" + "\t".join(bodies) + "\n\n"
    rotation = "\t".join(f"Rot[{index}]" for index in range(9))
    rows = [[*lead, "\t\t".join(f"{body} X\tY\tZ\t{angles}\tResidual\t{rotation}" for body in bodies)]]
    for index, frame in enumerate(frames):
        stamp = {"Frame": str(index + 1), "Time": f"{index / 50:.5f}", "SMPTE": "10:00:00:01"}
        rows.append([*map(stamp.get, lead), "\t\t".join(frame)])
    return details + "".join("\t".join(row) + "\t\r\n" for row in rows)


@pytest.mark.parametrize("lost", LOST)
@pytest.mark.parametrize("lead", [("Frame", "Time"), ("Frame",), ("Time", "SMPTE"), ()])
def test_poses_are_in_metres_and_radians_and_dropouts_are_unknown(lead, lost, trace_of):
    trace = trace_of(export([[LOST[lost]], [TRACKED], [LOST[lost]]], lead=lead) + "\n", "x y yaw")
    assert trace.times.tolist() == [0, 0.02, 0.04]
    for name, value in {"x": 1.5, "y": -0.25, "yaw": math.pi}.items():
        np.testing.assert_allclose(trace.signals[name], [np.nan, value, np.nan])


def test_the_order_of_the_angles_comes_from_the_header(trace_of):
    signals = trace_of(export([[TRACKED]], angles="Yaw\tPitch\tRoll"), "yaw roll").signals
    assert (signals["yaw"][0], signals["roll"][0]) == pytest.approx((math.pi / 2, math.pi))


def test_each_body_has_its_own_signals_and_dropouts(trace_of):
    content = export([[TRACKED, LOST["empty"]], [LOST["empty"], TRACKED]], ("ego", "other"))
    signals = trace_of(content, "ego.x other.x").signals
    np.testing.assert_array_equal([signals["ego.x"], signals["other.x"]], [[1.5, np.nan], [np.nan, 1.5]])
    with pytest.raises(OnspecError, match=r"x could be ego\.x"):
        trace_of(content)


def test_decimal_commas_and_a_missing_file_header_change_nothing(trace_of):
    content = export([[TRACKED]] * 2)
    for form in (content.replace(".", ","), content[content.index("Frame\t") :], content.encode("utf-16")):
        trace = trace_of(form, "Ship_A.y")
        assert (trace.times.tolist(), trace.signals["Ship_A.y"].tolist()) == ([0, 0.02], [-0.25] * 2)


def test_frames_are_counted_on_from_batch_to_batch(trace_of, monkeypatch):
    monkeypatch.setattr(table, "BATCH_BYTES", 2000)
    assert trace_of(export([[TRACKED]] * 200, lead=())).times.tolist() == [k / 50 for k in range(200)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (export([[TRACKED]], lead=("Frame",), frequency="EXT"), r"FREQUENCY \(EXT\) is not a rate"),
        (export([[TRACKED], [TRACKED[:12]]]), "line 11: has 4 fields, but the header has 18"),
        (export([[TRACKED.replace("10.0", "oops")]]), "line 10: 'oops' is not a number"),
        (export([[TRACKED]]).replace("\tZ", ""), "expected X Y Z"),
        (export([[TRACKED]]).replace("NAMES\t", "NAMES\tbuoy\t"), "BODY_NAMES has 2 bodies"),
        (f"NO_OF_BODIES\t1\nFREQUENCY\t50\n{TRACKED}\n", "no column header"),
    ],
)
def test_an_export_that_is_unclear_is_refused(content, message, trace_of):
    with pytest.raises(OnspecError, match=message):
        trace_of(content)


@pytest.mark.parametrize(
    ("header", "leads"),
    [
        ("Frame\tTime\tnose X\tnose Y\tnose Z\ttail X\ttail Y\ttail Z\n", ["1\t0.00\t", "2\t0.02\t"]),
        ("", ["1\t0.00\t", "2\t0.02\t"]),
        ("", ["", ""]),
    ],
)
@pytest.mark.parametrize("separator", "\t;,")
def test_markers_are_in_metres_and_one_at_the_origin_is_lost(header, leads, separator, trace_of):
    details = "NO_OF_MARKERS\t2\nFREQUENCY\t50\nDATA_INCLUDED\t3D\nMARKER_NAMES\tnose\ttail\n"
    frames = f"{leads[0]}0.0\t0.0\t0.0\t4\t5\t600\n{leads[1]}0.0\t2\t300\t4\t5\t700\n"
    trace = trace_of((details + header + frames).replace("\t", separator), "nose.z tail_Z")
    assert trace.times.tolist() == [0, 0.02]
    np.testing.assert_array_equal(list(trace.signals.values()), [[np.nan, 0.3], [0.6, 0.7]])
