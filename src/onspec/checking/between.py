"""The samples that a formula needs between a log's own, where values are held or missing.

A held signal is constant between its samples, and so is each sub-formula between its turning points: those
of its operands, moved by the edges of its window. With a sample at each turning point, one just before it,
and one in every window, each window sees every value that is in force in it.
"""

import math
from collections.abc import Mapping

import numpy as np

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.files.logs.timeline import INSTANT, Between
from onspec.logic.syntax.tree import Node, fold, walk
from onspec.logic.syntax.windows import seconds

_MOST_SAMPLES = 20_000_000
_LOOKING_BACK = ("historically", "once", "since")
_COUNTING_SAMPLES = ("next", "s_next", "prev", "s_prev")


def samples_between(formula: Node, parameters: Mapping[str, float]) -> Between | None:
    """None for a formula that needs none, or that counts samples, so that more would change its meaning."""
    nodes = walk([formula])
    edges = {}
    for node in (node for node in nodes if node._window):
        start, end = seconds(node._window, parameters)
        edges[node] = (-end, -start) if node._op in _LOOKING_BACK else (start, end)
    shifts = {node: [edge for edge in pair if 0 < abs(edge) < math.inf] for node, pair in edges.items()}
    if not any(shifts.values()) or any(node._op in _COUNTING_SAMPLES for node in nodes):
        return None
    # A window that holds its own moment is never empty.
    widths = [last - first for first, last in edges.values() if first > 0 or last < 0]
    points = [first for first, last in edges.values() if first == last != 0]
    spacing = min(filter(None, widths), default=math.inf)
    sides = [-INSTANT, 0, INSTANT] if any(node._op in ("rise", "fall") for node in nodes) else [-INSTANT, 0]

    def between(times: Floats, spans: Floats) -> Floats:
        def inside(more: Floats) -> Floats:
            _mind_the_size(len(more))
            more = more.round(9)
            return np.unique(more[(more >= times[0]) & (more <= times[-1])])

        def turns(node: Node, operands: list[Floats]) -> Floats:
            distinct = list({id(one): one for one in operands}.values()) or [times]
            own = distinct[0] if len(distinct) == 1 else np.unique(np.concatenate(distinct))
            return inside(np.subtract.outer(own, [0, *shifts[node]]).ravel()) if shifts.get(node) else own

        more = np.add.outer(fold([formula], turns)[formula], sides).ravel()
        # Fewer would leave a window empty, which is unknown.
        if spacing < math.inf and np.ptp(spans, axis=1).sum() / spacing < _MOST_SAMPLES / 4:
            more = np.concatenate([more, *(np.arange(start, stop, spacing) for start, stop in spans)])
        new = more = inside(more)
        while points and len(new) and len(more) < _MOST_SAMPLES / 100:
            new = np.setdiff1d(inside(np.add.outer(new, points).ravel()), more, assume_unique=True)
            more = np.union1d(more, new)
        return np.union1d(times, more[_within(more, spans)])

    return between


def _within(times: Floats, spans: Floats) -> "np.ndarray":
    begun = np.searchsorted(np.sort(spans[:, 0]), times, side="right")
    return np.asarray(begun > np.searchsorted(np.sort(spans[:, 1]), times))


def _mind_the_size(count: int) -> None:
    if count > _MOST_SAMPLES:
        raise OnspecError(
            f"Between its samples, this log would take over {_MOST_SAMPLES:,} more for the windows. "
            "Split the log or the formula."
        )
