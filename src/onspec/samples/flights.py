"""A drone that flies between waypoints in gusts."""

import numpy as np

from onspec._arrays import Floats

_RATE, _SECONDS = 10, 30  # Hz, s
_CRUISE, _LAG, _REACHED = 1.5, 0.8, 0.6  # m/s, s, m
_GUST, _GUST_TIME = 0.15, 2.0  # m/s, s
_EARLIER_FLIGHTS = 300
# The second waypoint lies beyond the fence that the tutorial puts at x = 10 m.
_INSPECTION = [(1, 1, 1), (5, 6, 2), (11.5, 5, 2), (7, 1, 1.5), (2, 2, 1)]


def inspection(rng: np.random.Generator) -> str:
    """One flight as CSV, with the mode written only when it changes."""
    states, legs = _flown(np.array([_INSPECTION], dtype=float), rng)
    rows, last = ["time,x,y,z,vx,vy,vz,battery,mode"], ""
    for row, (state, leg) in enumerate(zip(states[0], legs[0], strict=True)):
        mode = "SURVEY" if leg < len(_INSPECTION) - 1 else "RETURN"
        numbers = [*state, 16.4 - 0.04 * row / _RATE + rng.normal(0, 0.01)]
        rows.append(f"{row / _RATE:.1f},{_cells(numbers)},{mode if mode != last else ''}")
        last = mode
    return "\n".join(rows) + "\n"


def earlier_flights(rng: np.random.Generator) -> str:
    """Many flights between random waypoints, as one long table at half the rate."""
    states, _ = _flown(rng.uniform((0, 0, 1), (12, 8, 2.5), (_EARLIER_FLIGHTS, 12, 3)), rng)
    rows = [
        f"{run + 1},{row / _RATE:.1f},{_cells(flight[row, :2].tolist())}"
        for run, flight in enumerate(states)
        for row in range(0, len(flight), 2)
    ]
    return "\n".join(["run,time,x,y", *rows]) + "\n"


def _flown(routes: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Positions and velocities (flights, rows, 6) along routes (flights, points, 3), and each row's leg."""
    flights, step = np.arange(len(routes)), 1 / _RATE
    position, leg = routes[:, 0], np.ones(len(routes), dtype=int)
    velocity = gust = np.zeros_like(position)
    states, legs = [], []
    for _ in range(_SECONDS * _RATE + 1):
        states.append(np.hstack([position, velocity]))
        legs.append(leg)
        ahead = routes[flights, leg] - position
        distance = np.linalg.norm(ahead, axis=1)
        wanted = ahead * (_CRUISE / np.maximum(distance, _CRUISE * 2 * _LAG))[:, None]
        gust = gust * (1 - step / _GUST_TIME) + rng.normal(0, _GUST, gust.shape) * np.sqrt(
            2 * step / _GUST_TIME
        )
        velocity = velocity + (wanted + gust - velocity) * step / _LAG
        position = position + velocity * step
        leg = np.minimum(leg + (distance < _REACHED), routes.shape[1] - 1)
    return np.stack(states, axis=1), np.stack(legs, axis=1)


def _cells(numbers: list[float]) -> str:
    return ",".join(f"{number:.3f}" for number in numbers)
