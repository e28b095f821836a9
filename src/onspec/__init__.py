"""Signal temporal logic over certified reachable tubes (pacSTL)."""

from typing import TYPE_CHECKING

from onspec import _forks  # noqa: F401  (it must see every fork)
from onspec._exports import on_first_use
from onspec.errors import OnspecError

if TYPE_CHECKING:
    from onspec.checking.log import read_log
    from onspec.logic import Atom, Expression, Formula, Robustness, Verdict, norm, parse, signal
    from onspec.reach import (
        Forecaster,
        Tube,
        fit_forecaster,
        fit_tube,
        load_forecaster,
        load_tube,
        runs_needed,
        sample_tube,
    )
    from onspec.views.plot import plot
else:
    __getattr__ = on_first_use(
        __name__,
        {
            "checking.log": ("read_log",),
            "logic": ("Atom", "Expression", "Formula", "Robustness", "Verdict", "norm", "parse", "signal"),
            "reach": (
                "Forecaster",
                "Tube",
                "fit_forecaster",
                "fit_tube",
                "load_forecaster",
                "load_tube",
                "runs_needed",
                "sample_tube",
            ),
            "views.plot": ("plot",),
        },
    )

__all__ = [
    "Atom",
    "Expression",
    "Forecaster",
    "Formula",
    "OnspecError",
    "Robustness",
    "Tube",
    "Verdict",
    "fit_forecaster",
    "fit_tube",
    "load_forecaster",
    "load_tube",
    "norm",
    "parse",
    "plot",
    "read_log",
    "runs_needed",
    "sample_tube",
    "signal",
]


def __dir__() -> list[str]:
    return __all__
