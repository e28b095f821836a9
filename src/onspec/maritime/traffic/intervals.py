"""How often a vessel must report, by the class of her transponder (ITU-R M.1371), and when she is overdue."""

import math
from typing import Any

from onspec._kernel import inlined
from onspec.maritime.feeds.reports import KNOT, Sender

SLOWEST = 180.0  # s
_AT_ANCHOR, _MOORED = 1, 5
_MISSED = 5  # reports in a row are common enough on the air
_SHORTEST_WAIT = 30.0  # s
_BEYOND_GAP = 2.5  # times the longest recent gap: a weak signal or a thinned feed loses more reports
_THINNED_WAIT, _THINNED_GAPS = 90.0, 3.5  # for a table, whose gaps are all there is to go by (s; times one)


@inlined
def is_by_ais(row: Any) -> bool:
    return bool(Sender.CLASS_A <= row.sender <= Sender.LONG_RANGE)


@inlined
def reporting_interval(row: Any) -> float:
    """Seconds, or NaN where the sender does not tell.

    Class B may report faster than this, but a report does not say which kind of Class B sent it. It slows
    to 3 min below 2 kn, which a vessel at 3 kn may have done by her next report.
    """
    knots = row.pace / KNOT
    slow = not knots > 3
    if row.sender == Sender.CLASS_A:
        if slow and row.status in (_AT_ANCHOR, _MOORED):
            return SLOWEST
        return 2.0 if knots > 23 else 6.0 if knots > 14 else 10.0
    if row.sender == Sender.CLASS_B:
        return SLOWEST if slow else 30.0
    if row.sender == Sender.LONG_RANGE or (slow and row.sender == Sender.UNKNOWN):
        return SLOWEST
    return 3.0 if row.sender == Sender.RADAR else math.nan


@inlined
def overdue_after(row: Any) -> float:
    """Seconds of silence. NaN for the own ship's receiver, or where one report is all there is to go by."""
    if not row.gap > 0:
        return math.nan
    if not math.isnan(row.interval):
        return float(max(_MISSED * row.interval, _SHORTEST_WAIT, _BEYOND_GAP * row.gap))
    is_thinned = row.sender == Sender.UNKNOWN and not row.own
    return float(max(_THINNED_GAPS * row.gap, _THINNED_WAIT)) if is_thinned else math.nan
