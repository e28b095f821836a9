"""The instruction set that formulas compile to, and how its windows select samples."""

import numpy as np

from onspec._kernel import inlined

# Operations on one sample at a time. NEGATE is also `not`, MINIMUM `and`, MAXIMUM `or`.
# ABOVE is a row minus a number, BELOW a number minus a row. FLAG is +inf where a row is not 0, else -inf.
# WITHIN is the first row, cut to the second, when both bound the same value.
CONSTANT, NEGATE, MINIMUM, MAXIMUM, ABOVE, BELOW, ADD, SUBTRACT, MULTIPLY, DIVIDE = range(10)
ABSOLUTE, SQUARE, ROOT, EXPONENTIAL, LOGARITHM, POWER, WAVE, SINE, ARC, DIRECTION = range(10, 20)
FLAG, WITHIN = range(20, 22)
# Operations across one step, and from ALWAYS on across a window.
# LEAD_IN is the least value from now up to, but not at, the start of a window.
NEXT, RATE, ALWAYS, EVENTUALLY, UNTIL, LEAD_IN = range(22, 28)
# Only in routines: ABOVE and BELOW straight from a given signal, and the value of a parameter.
SIGNAL_ABOVE, SIGNAL_BELOW, PARAMETER = range(28, 31)

# Columns of a program's code. PAST turns an operation across time round; INNER marks one under such.
OP, LEFT, RIGHT, PAST, INNER, OUT = range(6)
LOWER, UPPER = 0, 1

# An atom's margin of exactly 0 is carried as +HAIR if the atom holds there and -HAIR if not. Minimum,
# maximum and negation then compute the Boolean reading along with the robustness.
HAIR = float(np.finfo(np.float64).tiny)
PRECISION = float(np.finfo(np.float64).eps)
SINGLE_PRECISION = float(np.finfo(np.float32).eps)


@inlined
def stamp_noise(time: float, gap: float, precision: float) -> float:
    """How far a stamp may lie from a window's edge and count as on it, given the gap to its predecessor.

    Half a microsecond covers stamps that were Unix times before their origin was subtracted.
    """
    return min(0.25 * gap, 2 * precision * abs(time) + min(5e-7, 1e-3 * gap))


@inlined
def edge_signs(op: int, past: bool) -> tuple[float, float]:
    """For the first and the last edge of a window: +1 if a sample on it is inside, -1 if not."""
    return -1.0 if op == LEAD_IN and past else 1.0, -1.0 if op == LEAD_IN and not past else 1.0
