"""The TCPA monitor that pacSTL is compared with. Plain STL is `EncounterMonitor.on_centres`."""

from numpy.typing import ArrayLike

from onspec._arrays import Floats
from onspec.maritime.rules.arguments import states
from onspec.maritime.rules.bound_formulas import NOW, bind
from onspec.maritime.rules.rules import Rules, role_formulas, sectors_of


def tcpa_margins(ego: ArrayLike, other: ArrayLike, rules: Rules) -> dict[str, Floats]:
    """For each role that has a bearing sector: the least of TCPA, t_h - TCPA and the sector's margins, now.

    Positive is an alarm. It is -inf where TCPA is undefined: with no relative motion, or an unknown one.
    """
    formulas = {
        kind: f"tcpa > 0 and tcpa <= t_h and {kind}_bearing > 0"
        for kind in role_formulas(rules)
        if f"{kind}_bearing" in sectors_of(rules)
    }
    bound = bind(rules, formulas, None, None, NOW)
    return {
        kind: bounds.lower for kind, bounds in bound.run(states("ego", ego), states("other", other)).items()
    }
