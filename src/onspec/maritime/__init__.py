"""Ship encounters under the collision regulations."""

from typing import TYPE_CHECKING

from onspec._exports import on_first_use

if TYPE_CHECKING:
    from onspec.maritime.advice.advisor import Advisor
    from onspec.maritime.advice.ship import Ship
    from onspec.maritime.basin.pipeline import build_tubes, calibrate, identify, simulate, study
    from onspec.maritime.learning.behaviour import recent_behaviour
    from onspec.maritime.learning.default_bank import default_bank
    from onspec.maritime.learning.learn import learn
    from onspec.maritime.review.audit import audit
    from onspec.maritime.review.judging.judge import judge
    from onspec.maritime.review.replay import replay
    from onspec.maritime.rules.bank import TubeBank
    from onspec.maritime.rules.monitor import EncounterMonitor
    from onspec.maritime.rules.rules import Rules
else:
    __getattr__ = on_first_use(
        __name__,
        {
            "advice.advisor": ("Advisor",),
            "advice.ship": ("Ship",),
            "basin.pipeline": ("identify", "calibrate", "build_tubes", "simulate", "study"),
            "rules.bank": ("TubeBank",),
            "rules.monitor": ("EncounterMonitor",),
            "rules.rules": ("Rules",),
            "review.audit": ("audit",),
            "review.judging.judge": ("judge",),
            "learning.behaviour": ("recent_behaviour",),
            "learning.default_bank": ("default_bank",),
            "learning.learn": ("learn",),
            "review.replay": ("replay",),
        },
    )

__all__ = [
    "Advisor",
    "EncounterMonitor",
    "Rules",
    "Ship",
    "TubeBank",
    "audit",
    "build_tubes",
    "calibrate",
    "default_bank",
    "identify",
    "judge",
    "learn",
    "recent_behaviour",
    "replay",
    "simulate",
    "study",
]


def __dir__() -> list[str]:
    return __all__
