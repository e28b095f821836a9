"""How often a vessel must report, by the class of her transponder (ITU-R M.1371), and when she is overdue."""

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Bools, Floats
from onspec.maritime.feeds.reports import KNOT, Sender

SLOWEST = 180.0  # s
_AT_ANCHOR, _MOORED = 1, 5
_MISSED = 5  # reports in a row are common enough on the air
_SHORTEST_WAIT = 30.0  # s
_BEYOND_GAP = 2.5  # times the longest recent gap: a weak signal or a thinned feed loses more reports
_THINNED_WAIT, _THINNED_GAPS = 90.0, 3.5  # for a table, whose gaps are all there is to go by (s; times one)


def is_by_ais(senders: NDArray[np.int8]) -> Bools:
    return (senders >= Sender.CLASS_A) & (senders <= Sender.LONG_RANGE)


def reporting_interval(rows: NDArray[np.void]) -> Floats:
    """Seconds, or NaN where the sender does not tell.

    Class B may report faster than this, but a report does not say which kind of Class B sent it. It slows
    to 3 min below 2 kn, which a vessel at 3 kn may have done by her next report.
    """
    knots, sender, status = rows["pace"] / KNOT, rows["sender"], rows["status"]
    slow = ~(knots > 3)
    class_a = np.where(knots > 23, 2.0, np.where(knots > 14, 6.0, 10.0))
    class_a[slow & ((status == _AT_ANCHOR) | (status == _MOORED))] = SLOWEST
    interval = np.where(sender == Sender.CLASS_A, class_a, np.where(sender == Sender.CLASS_B, 30.0, np.nan))
    interval[sender == Sender.RADAR] = 3.0
    interval[
        (sender == Sender.LONG_RANGE) | (slow & ((sender == Sender.CLASS_B) | (sender == Sender.UNKNOWN)))
    ] = SLOWEST
    return interval


def overdue_after(rows: NDArray[np.void]) -> Floats:
    """Seconds of silence. NaN for the own ship's receiver, or where one report is all there is to go by."""
    by_class = np.maximum(_MISSED * rows["interval"], _SHORTEST_WAIT)
    classless = np.isnan(by_class) & (rows["sender"] == Sender.UNKNOWN) & ~rows["own"]
    by_class[classless] = np.maximum(_THINNED_GAPS * rows["gap"][classless], _THINNED_WAIT)
    return np.where(rows["gap"] > 0, np.maximum(by_class, _BEYOND_GAP * rows["gap"]), np.nan)
