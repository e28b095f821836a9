"""A bank's sizing as JSON: networks since format version 2, and power laws in version 1."""

from typing import Any

import numpy as np

from onspec.errors import OnspecError
from onspec.maritime.rules.sizing import AXES, BASIC, FEATURES, Matrix, Network, Sizing

_LARGEST_LOG_SCALE = 50.0
_BLOCK_OF_AXIS = [0, 0, 1, 2, 2]


def sizing_to_json(sizing: Sizing) -> Any:
    networks = [vars(network) for network in sizing.networks]
    return sizing.power_laws or {"networks": networks, "margins": sizing.margins, "withheld": sizing.withheld}


def sizing_from_json(stored: Any, where: str) -> Sizing:
    try:
        sizing = _from_power_laws(stored) if "factors" in stored else _from_networks(stored)
        for network in sizing.networks:
            _check(network)
        return with_margins(sizing, sizing.margins, sizing.withheld)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise OnspecError(
            f"{where}: the sizing is damaged: it needs positive limits, moderate weights of matching shapes, "
            "and a way to size a vessel with no history. Learn the bank again."
        ) from None


def with_margins(sizing: Sizing, margins: Any, withheld: Any) -> Sizing:
    """The same networks for another epsilon. Raises ValueError or TypeError if the numbers do not suit."""
    factors, gaps = tuple(map(float, margins)), as_matrix(withheld)
    sound = len(factors) == len(sizing.networks) and all(1e-9 < factor < 1e9 for factor in factors)
    ends = [0.0, *(end for gap in gaps for end in gap)]
    if not (sound and ends == sorted(ends) and all(low < high < np.inf for low, high in gaps)):
        raise ValueError
    return Sizing(sizing.networks, factors, gaps, sizing.power_laws)


def as_matrix(rows: Any) -> Matrix:
    return tuple(tuple(map(float, row)) for row in rows)


def _from_networks(stored: Any) -> Sizing:
    networks = tuple(
        Network(float(n["least_speed"]), *(as_matrix(n[name]) for name in ("limits", "first", "second")))
        for n in stored["networks"]
    )
    counts = [len(network.limits) - 1 for network in networks]
    if counts[-1:] != [0] or not {*counts} <= {0, BASIC, FEATURES}:
        raise ValueError
    return Sizing(networks, stored["margins"], stored["withheld"])


def _from_power_laws(stored: Any) -> Sizing:
    """Each factor gave (clip(value, low, high) / low) ** powers, with a stand-in for an unknown value."""
    factors = stored["factors"]
    low, unknown, high = (np.array([float(f[name]) for f in factors]) for name in ("low", "unknown", "high"))
    powers = np.array([f["powers"] for f in factors], dtype=float).reshape(len(factors), 3)[:, _BLOCK_OF_AXIS]
    if not (2 <= len(factors) <= FEATURES and ((low > 0) & (low <= unknown) & (unknown <= high)).all()):
        raise ValueError

    def network(inputs: int) -> Network:
        bias = np.log(unknown[inputs:]) @ powers[inputs:] - np.log(low) @ powers
        return Network(0.0, as_matrix(np.c_[low, high][:inputs]), as_matrix([bias, *powers[:inputs]]), ())

    return Sizing((network(len(factors)), network(1)), (1.0, 1.0), (), stored)


def _check(network: Network) -> None:
    limits, first = np.array(network.limits), np.array(network.first)
    second = np.reshape(network.second, (len(network.second), AXES))
    if limits.shape[1:] != (2,) or first.shape != (1 + len(limits), AXES + len(second)):
        raise ValueError
    low, high = limits.T
    if not (((low > 0) & (low <= high) & (high < np.inf)).all() and (np.abs(first) < 1e6).all()):
        raise ValueError
    middle, half = np.log(low) / 2 + np.log(high) / 2, np.log(high) / 2 - np.log(low) / 2
    reach = np.abs(first[0] + middle @ first[1:]) + half @ np.abs(first[1:])
    if not (network.least_speed >= 0 and (reach[:AXES] + np.abs(second).sum(0) < _LARGEST_LOG_SCALE).all()):
        raise ValueError
