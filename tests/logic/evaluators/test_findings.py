import math

import numpy as np
import pytest

from onspec import parse
from onspec.logic.evaluators.findings import idle_triggers, violations

TIMES = np.arange(8) / 2
LOG = {"v": [0, 3, 3, 0, 0, 4, math.nan, 3], "alarm": [0, 0, 0, 0, 1, 0, 0, 0], "off": np.zeros(8)}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("always v < 2", [(0.5, 1), (2.5, 2.5), (3.5, 3.5)]),
        ("not eventually v >= 2", [(0.5, 1), (2.5, 2.5), (3.5, 3.5)]),
        ("always[1, 2] v < 2", [(1, 1)]),
        ("always[0, 1] always[0, 1] (v < 2 and not alarm)", [(0.5, 1), (2, 2)]),
        ("always[0, 1] v < 2 and always not alarm", [(0.5, 1), (2, 2)]),
        ("always (alarm -> eventually[0, 1] off)", [(2, 2)]),
        ("eventually[0.5, 1.5] alarm", [(0.5, 1.5)]),
        ("v > 1", [(0, 0)]),
        ("v < 1 until alarm", [(0, 0)]),
        ("always[0, 2] v < 9", []),
        ("always v < 9", []),
    ],
)
def test_each_violation_has_its_first_and_last_time(text, expected):
    assert violations(parse(text).check(LOG, times=TIMES)) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("always (alarm -> v < 1)", []),
        ("always (off -> v < 1)", ["off > 0"]),
        ("fast = v > 5\nalways (fast -> not off)", ["fast"]),
        ("always[0, 1.5] (alarm -> v < 1)", ["alarm > 0"]),
        ("always[0, 1] always[0, 1] (alarm -> v < 1)", []),
        ("always (alarm -> (v > 1 -> off))", ["v > 1"]),
        ("always (alarm -> next (v > 1 -> not off))", []),
        ("always ((off -> alarm) and (alarm -> v < 1))", ["off > 0"]),
        ("not eventually not (off -> alarm)", ["off > 0"]),
        ("(alarm -> v < 1) until[0, 1] v > 1", ["alarm > 0"]),
        ("always v < 9", []),
    ],
)
def test_a_trigger_counts_only_where_it_is_known_to_fire_and_the_verdict_reads_it(text, expected):
    assert idle_triggers(parse(text).check(LOG, times=TIMES)) == expected
