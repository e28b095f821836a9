import math

import numpy as np
import pytest

from onspec import OnspecError

DEVICES = "Devices\n200\n,,Plate - Force\nFrame,Sub Frame,Fz\n,,N\n1,0,5\n1,1,6\n2,0,7\n2,1,8\n\n"
MARKERS = (
    "Trajectories\n100\n,,cart:nose,,,cart:tail,,\nFrame,Sub Frame,X,Y,Z,X,Y,Z\n,,mm,mm,mm,mm,mm,mm\n"
    "1,0,1.5,2.5,3.5,4.5,5.5,6.5\n2,0,10.5,20.5,30.5\n"
)
OBJECTS = "Objects\n50\n,,Global Angle cart:cart,,\nFrame,Sub Frame,RZ,TX,TX'\n,,deg,mm,mm/s\n1,0,90,500,20\n"


@pytest.mark.parametrize(
    "content",
    [
        MARKERS,
        DEVICES + MARKERS,
        MARKERS.replace(",", ";").replace(".", ","),
        MARKERS.replace(",", "\t").encode("utf-16"),
    ],
)
def test_markers_are_in_metres_and_unknown_where_lost(content, trace_of):
    trace = trace_of(content, "nose.z cart.tail.x x", columns={"x": "X#2"})
    assert trace.times.tolist() == [0, 0.01]
    np.testing.assert_allclose(
        list(trace.signals.values()), [[0.0035, 0.0305], [0.0045, np.nan], [0.0045, np.nan]]
    )


def test_each_section_has_its_own_rate(trace_of):
    trace = trace_of(DEVICES + MARKERS, "fz")
    assert (trace.times.tolist(), trace.signals["fz"].tolist()) == ([0, 0.005, 0.01, 0.015], [5, 6, 7, 8])


def test_an_object_has_its_pose_in_si_units(trace_of):
    signals = trace_of(OBJECTS, "cart.rz cart.tx cart.tx_dot").signals
    assert np.ravel(list(signals.values())) == pytest.approx([math.pi / 2, 0.5, 0.02])


@pytest.mark.parametrize(
    ("content", "message"),
    [(MARKERS + "3,0,1,oops,3\n", "line 8: 'oops'"), (MARKERS + "the end\n", "line 8: is no frame")],
)
def test_a_damaged_export_is_refused_with_its_line(content, message, trace_of):
    with pytest.raises(OnspecError, match=message):
        trace_of(content, "nose.y")
