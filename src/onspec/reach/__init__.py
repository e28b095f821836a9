"""From samples to a fitted, certified tube or forecaster, and its file."""

from onspec.reach.certificate import Certificate, runs_needed
from onspec.reach.fit import fit_tube
from onspec.reach.forecast.fit import fit_forecaster
from onspec.reach.forecast.forecaster import Forecaster
from onspec.reach.forecast.storage import load_forecaster
from onspec.reach.sampling import sample_tube
from onspec.reach.storage import load_tube
from onspec.reach.tube import Tube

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
