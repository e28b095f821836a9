import math

import numpy as np
import pytest

from onspec import OnspecError
from onspec.files.options import TableOptions


@pytest.mark.parametrize(
    ("column", "signal", "value"),
    [
        ("psi (deg)", "psi", math.pi),
        ("r (deg/sec)", "r", math.pi),
        ("psi\uff08deg\uff09", "psi", math.pi),
        ("psi [°]", "psi_deg", 180),
        ("sog_kn", "sog", 92.6),
        ("sog_kn", "sog_kn", 180),
        ("x/mm", "x", 0.18),
        ("Battery Voltage [V]", "battery_voltage", 180),
        ("/odom/pose/position/x", "odom.x", 180),
        ("q[0]", "q[0]", 180),
        ("x_min", "x_min", 180),
    ],
)
def test_a_signal_is_in_si_units_unless_its_name_ends_in_the_unit(column, signal, value, trace_of, caplog):
    assert trace_of(f"t,{column}\n0,180\n", signal).signals[signal] == pytest.approx([value])
    assert ("is converted" in caplog.text) == (value != 180)


def test_the_exact_name_wins_over_a_near_one(trace_of):
    trace = trace_of("T,t,X,x,odom.x\n20,0,1,2,3\n", "x X T")
    assert (trace.times, trace.signals) == ([0], {"x": [2], "X": [1], "T": [20]})


def test_the_column_flag_names_a_column_and_its_unit(trace_of):
    options = TableOptions.from_flags(["t=Zeit[ms]", "x = Höhe[cm]"])
    trace = trace_of("Zeit,Höhe\n500,250\n", columns=options.columns)
    assert (trace.times, trace.signals, trace.columns) == ([0.5], {"x": [2.5]}, {"x": "Höhe"})


def test_the_second_of_two_columns_with_one_name_can_be_chosen(trace_of):
    assert trace_of("t,x,x\n0,1,2\n", columns={"x": "x#2"}).signals == {"x": [2]}


def test_the_time_as_a_signal_is_on_the_clock_of_the_windows(trace_of):
    assert trace_of("t,x\n1710417630000,1\n1710417630500,2\n", "t").signals["t"].tolist() == [0, 0.5]


@pytest.mark.parametrize(
    ("content", "signals", "message"),
    [
        ("t,speed\n0,1\n", "sped", "no signal sped. Did you mean speed?"),
        ("t,x_min\n0,1\n", "x", "no signal x"),
        ("t,a.x,b.x\n0,1,2\n", "x", "x could be a.x, b.x"),
        ("t,v\n0,1\n", "v V", "v and V would both be the column v"),
        ("step,x\n0,1\n", "x", "no column for the time.*found step, x.*\n.*--column time=NAME"),
        ("time,stamp,x\n0,5,1\n", "x", "more than one column could be the time"),
        ("t,x\n0,1\n,2\n1,3\n", "x", "line 3: has values but no time"),
    ],
)
def test_a_name_that_is_missing_or_ambiguous_is_refused(content, signals, message, trace_of):
    with pytest.raises(OnspecError, match=message):
        trace_of(content, signals)


def test_rows_that_differ_at_one_time_are_asked_about(trace_of):
    content = "t,x\n0,1\n1,2\n1,3\n"
    with pytest.raises(OnspecError, match=r"line 3: its time comes again.*--repeats"):
        trace_of(content)
    assert trace_of(content, repeats="first").signals["x"].tolist() == [1, 2]
    assert trace_of(content, repeats="last").signals["x"].tolist() == [1, 3]


def test_a_long_gap_is_mentioned(trace_of, caplog):
    trace_of("t,x\n0,1\n0.1,1\n0.2,1\n5.2,1\n5.3,1\n")
    assert "no sample for 5 s after 0.2 s" in caplog.text


def test_rows_that_complete_each_other_are_merged(trace_of):
    signals = trace_of("t,x,y\n0,1,\n0,,2\n1,3,\n", "x y").signals
    np.testing.assert_array_equal([signals["x"], signals["y"]], [[1, 3], [2, np.nan]])


def test_rows_above_a_second_header_are_never_dropped_in_silence(trace_of, caplog):
    later = "t,x,y\n2,2,1\n3,1,1\n4,1,1\n"
    with pytest.raises(OnspecError, match="line 2 holds values, but line 4 starts"):
        trace_of("t,x\n0,9\n1,9\n" + later)
    assert trace_of("0,9\n1,9\n" + later).times.tolist() == [2, 3, 4]
    assert "above the header (line 3) are left out" in caplog.text


def test_a_unit_that_is_not_converted_is_pointed_out(trace_of, caplog):
    assert trace_of("t,x [in]\n0,2\n").signals["x"] == [2]
    assert "x is taken as written, in in" in caplog.text


def test_a_name_is_not_confused_with_its_primed_twin(trace_of):
    assert trace_of("t,x',x\n0,1,2\n").signals["x"] == [2]


@pytest.mark.parametrize("content", ["t,x\n0E-06,1\n5.0E-02,2\n", "t [s],x [mm]\ns,mm\n0,1000\n0.05,2000\n"])
def test_exponents_are_no_dates_and_a_unit_may_be_given_twice(content, trace_of):
    trace = trace_of(content)
    assert (trace.times.tolist(), trace.signals["x"].tolist()) == ([0, 0.05], [1, 2])


@pytest.mark.parametrize(
    "content",
    [
        't,x\n0,(0.23)\n1,1.5\n2,"(1,234.5)"\n',
        "t,x\n0,0.23-\n1,1.5\n2,1234.5-\n",
        "t;x\n0;(0,23)\n1;1,5\n2;1.234,5-\n",
    ],
)
def test_a_spreadsheets_negatives_are_negative(content, trace_of):
    assert trace_of(content).signals["x"].tolist() == [-0.23, 1.5, -1234.5]


@pytest.mark.parametrize("cell", ["(-1)", "-1-", "(1", "1-2"])
def test_other_brackets_and_dashes_are_no_numbers(cell, trace_of):
    with pytest.raises(OnspecError, match="is not a number"):
        trace_of(f"t,x\n0,1\n1,{cell}\n2,1\n")


@pytest.mark.parametrize(
    ("first", "step"), [(1_203_456_789, 4000), (1_203_456_789_000, 10**7), (2_000_000, 20_000)]
)
def test_a_count_from_boot_is_asked_about(first, step, trace_of):
    with pytest.raises(OnspecError, match="Give its unit"):
        trace_of("t,x\n" + "".join(f"{first + step * row},1\n" for row in range(5)))


def test_hourly_unix_times_are_not(trace_of):
    assert trace_of("t,x\n1710417600,1\n1710421200,1\n").times.tolist() == [0, 3600]
