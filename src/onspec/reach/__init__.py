"""From samples to a fitted, certified tube or forecaster, and its file."""

from typing import TYPE_CHECKING

from onspec._exports import on_first_use

if TYPE_CHECKING:
    from onspec.reach.certificate import Certificate, runs_needed
    from onspec.reach.fit import fit_tube
    from onspec.reach.forecast.fit import fit_forecaster
    from onspec.reach.forecast.forecaster import Forecaster
    from onspec.reach.forecast.storage import load_forecaster
    from onspec.reach.sampling import sample_tube
    from onspec.reach.storage import load_tube
    from onspec.reach.tube import Tube
else:
    __getattr__ = on_first_use(
        __name__,
        {
            "certificate": ("Certificate", "runs_needed"),
            "fit": ("fit_tube",),
            "forecast.fit": ("fit_forecaster",),
            "forecast.forecaster": ("Forecaster",),
            "forecast.storage": ("load_forecaster",),
            "sampling": ("sample_tube",),
            "storage": ("load_tube",),
            "tube": ("Tube",),
        },
    )

__all__ = [
    "Certificate",
    "Forecaster",
    "Tube",
    "fit_forecaster",
    "fit_tube",
    "load_forecaster",
    "load_tube",
    "runs_needed",
    "sample_tube",
]
