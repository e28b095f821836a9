"""The forecaster file."""

import os
from typing import Any

import numpy as np

from onspec.errors import OnspecError
from onspec.files.stored import load_json, save_json
from onspec.reach.axes import TubeAxes, finite, shaped
from onspec.reach.certificate import probability
from onspec.reach.fit import whole_number
from onspec.reach.forecast.forecaster import Forecaster
from onspec.reach.forecast.histories import LIVELINESS, planes_of
from onspec.reach.forecast.model import KindModel, Predictor, Setting
from onspec.reach.tube import Tube, provenance_text

FORMAT, VERSION = "onspec-forecaster", 1
_MOST_ROWS = 1_000


def save_forecaster(forecaster: Forecaster, path: str | os.PathLike[str]) -> None:
    setting, axes = forecaster._setting, forecaster._setting.axes
    content = {
        "names": axes.names,
        "blocks": axes.block_names,
        "angles": axes.angle_names,
        "planes": [[axes.names[dim] for dim in pair] for pair in setting.planes],
        "epsilon": forecaster.epsilon,
        "beta": forecaster.beta,
        "provenance": forecaster.provenance,
        "times": axes.times.tolist(),
        "rows": setting.rows,
        "units": setting.units.tolist(),
        "probe": _probe(setting) if setting.predictor else None,
        "kinds": [
            {key: np.asarray(value).tolist() for key, value in vars(model).items()}
            for model in forecaster._models
        ],
    }
    save_json(path, FORMAT, VERSION, content)


def load_forecaster(path: str | os.PathLike[str], *, predictor: Predictor | None = None) -> Forecaster:
    """Read a forecaster.

    Args:
        path: The file that `Forecaster.save` or `onspec fit --history` wrote.
        predictor: The function of your own that it was fitted around, if there was one. One that answers a
            stored probe differently is refused.
    """
    content = load_json(path, FORMAT, VERSION)
    try:
        forecaster, probe = _forecaster(content, predictor), content["probe"]
        if any((model.weights is None) != (probe is not None) for model in forecaster._models):
            raise OnspecError("each kind needs weights, or the file a probe of its predictor.")
    except KeyError as error:
        raise OnspecError(f"{path}: is damaged (it lacks {error.args[0]}). Make it again.") from None
    except OnspecError as error:
        raise OnspecError(f"{path}: is damaged ({str(error).rstrip('.')}). Make it again.") from None
    if probe is None and predictor is not None:
        raise OnspecError(f"{path}: was certified with its own regression. Load it without a predictor.")
    if probe is not None and not callable(predictor):
        raise OnspecError(
            f"{path}: was fitted around a predictor, which a file cannot hold. In Python, give the same one: "
            "load_forecaster(path, predictor=...)."
        )
    if probe and not _agree(probe, _probe(forecaster._setting)):
        raise OnspecError(
            f"{path}: was certified with a predictor that gives other futures than this one. "
            "Give that predictor, or fit again."
        )
    return forecaster


def _probe(setting: Setting) -> list[float]:
    """The predictor's answer to a made-up history, to know it by. Empty if it does not repeat itself."""
    rows, dims = np.indices((setting.rows, len(setting.units)))
    history = (rows + np.sin(rows**2 + dims) / 4) * setting.units
    first, again = (
        np.ravel(setting.futures(history[None].copy()) / setting.units).tolist() for _ in range(2)
    )
    return first if np.isfinite(first).all() and _agree(first, again) else []


def _agree(stored: Any, found: list[float]) -> bool:
    """But for the rounding of another processor, in single precision."""
    expected = finite("probe", stored)
    return expected.shape == (len(found),) and bool(np.allclose(expected, found, rtol=1e-3, atol=1e-3))


def _forecaster(content: dict[str, Any], predictor: Predictor | None) -> Forecaster:
    axes = TubeAxes.of(content["times"], content["names"], content["blocks"], content["angles"])
    if len(axes.times) < 2 or not np.allclose(axes.times, axes.times[1] * np.arange(len(axes.times))):
        raise OnspecError("times must be even steps from 0.")
    rows, units = whole_number("rows", content["rows"]), shaped("units", content["units"], (len(axes.names),))
    kinds = content["kinds"]
    if not (0 < rows <= _MOST_ROWS and (units > 0).all() and isinstance(kinds, list) and kinds):
        raise OnspecError("rows and units must be positive, and kinds a list.")
    setting = Setting(axes, rows, planes_of(content["planes"], axes), units, predictor)
    epsilon, beta = (probability(key, content[key]) for key in ("epsilon", "beta"))
    models = tuple(_model(kind, setting) for kind in kinds)
    return Forecaster(epsilon, beta, setting, models, provenance_text(content["provenance"]))


def _model(kind: Any, setting: Setting) -> KindModel:
    if not (
        isinstance(kind, dict) and isinstance(kind["ages"], list) and isinstance(kind["certified"], bool)
    ):
        raise OnspecError("each kind must be an object, with a list of ages and whether it is certified.")
    ages, axes = tuple(whole_number("an age", age) for age in kind["ages"]), setting.axes
    if not ages or ages[0] >= setting.rows or (np.diff(ages) >= 0).any():
        raise OnspecError("ages must be rows of the history, oldest first.")
    steps, dims = len(axes.times), len(axes.names)
    sets = Tube.from_ellipsoids(
        np.zeros((steps, dims)), kind["shapes"], times=axes.times, names=axes.names, blocks=axes.block_names
    )
    sizes = {"calm": (LIVELINESS,), "powers": (LIVELINESS + 1, 2), "scales": (steps - 1,)}
    calm, powers, scales = (shaped(key, kind[key], size) for key, size in sizes.items())
    if min(calm.min(), scales.min()) <= 0:
        raise OnspecError("calm and scales must be positive.")
    weights, size = kind["weights"], ((len(ages) - 1) * dims + 1, steps * dims)
    weights = None if weights is None else shaped("weights", weights, size)
    return KindModel(ages, weights, sets.shapes, calm, powers, scales, kind["certified"])
