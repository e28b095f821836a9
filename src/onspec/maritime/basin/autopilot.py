"""Line-of-sight guidance, the paper's evasive manoeuvre, and the speed and heading controller."""

from collections.abc import Callable

import numpy as np

from onspec._arrays import Floats
from onspec.maritime.basin.dynamics import resistance
from onspec.maritime.basin.vessel import BUILT_IN, Vessel

PERIOD = 0.1
# Both loops are critically damped. S can just turn by 0.8 rad at 1 rad/s without reaching its limit.
_SPEED_BANDWIDTH, _HEADING_BANDWIDTH = 0.5, 1.0
_LOOKAHEAD_IN_LENGTHS = 2.0
_LIMITS_OF_S = np.array([5.0, 2.0])
_TURN, _TURN_TIME, _PARALLEL_TIME = -0.8, 30.0, 15.0
_LAST_LEG = 2

# From the period and the states (runs, 12) to the speeds and headings (runs,) to steer.
Helm = Callable[[int, Floats], tuple[Floats, Floats]]


def force_limits(vessel: Vessel) -> Floats:
    """Greatest surge force and yaw moment: the vessel's own, or those of S scaled by inertia."""
    scale = (vessel.inertia.diagonal() / BUILT_IN["S"].inertia.diagonal())[[0, 5]]
    return np.asarray(vessel.limits or _LIMITS_OF_S * scale)


class Controller:
    """PI control of surge and PD control of heading by pole placement, for many runs.

    With `sway_thrust` a side force, limited as the surge force is, also works against sideslip.
    """

    def __init__(self, vessel: Vessel, runs: int, sway_thrust: bool = False) -> None:
        self._vessel, self._limits = vessel, force_limits(vessel)
        self._sway_gain = 2 * _SPEED_BANDWIDTH * vessel.inertia[1, 1] * sway_thrust
        self._shortfall = np.zeros(runs)

    def under(self, helm: Helm) -> Callable[[int, Floats], Floats]:
        """The forces at each period, as this helm orders."""
        return lambda period, states: self.forces(states, *helm(period, states))

    def forces(self, states: Floats, speed: Floats, heading: Floats) -> Floats:
        """Forces (runs, 6) for the next PERIOD, towards a wanted speed and heading."""
        vessel, (most_force, most_moment) = self._vessel, self._limits
        surge, yaw_rate = states[:, 6], states[:, 11]
        if vessel.is_box:
            drag = (vessel.damping[0, 0] + vessel.drag[0, 0] * abs(surge)) * surge
            yaw_drag = vessel.damping[5, 5] * yaw_rate
        else:
            # A real hull that slides is turned further by it (the Munk moment), harder than these gains hold.
            drag, yaw_drag = resistance(vessel, states)[:, [0, 5]].T
        pull = _SPEED_BANDWIDTH**2 * self._shortfall + 2 * _SPEED_BANDWIDTH * (speed - surge)
        force = vessel.inertia[0, 0] * pull + drag
        # The integral rests while the thruster is at its limit.
        self._shortfall += PERIOD * (speed - surge) * (abs(force) < most_force)

        error = (heading - states[:, 5] + np.pi) % (2 * np.pi) - np.pi
        turn = _HEADING_BANDWIDTH**2 * error - 2 * _HEADING_BANDWIDTH * yaw_rate
        moment = vessel.inertia[5, 5] * turn + yaw_drag
        forces = np.zeros((len(states), 6))
        forces[:, 0], forces[:, 5] = (
            force.clip(-most_force, most_force),
            moment.clip(-most_moment, most_moment),
        )
        forces[:, 1] = (-self._sway_gain * states[:, 7]).clip(-most_force, most_force)
        return forces


class Route:
    """Each run's waypoints (runs, n) as x + iy, from its start. Past the last, it sails on along that leg."""

    def __init__(self, vessel: Vessel, points: Floats, speed: float) -> None:
        self._points, self._legs = points, np.zeros(len(points), dtype=int)
        self._speed, self._lookahead = speed, _LOOKAHEAD_IN_LENGTHS * vessel.length
        self._speed_at_end = speed

    def helm(self, period: int, states: Floats) -> tuple[Floats, Floats]:
        """Wanted speed and heading: towards the leg, a lookahead on."""
        runs = np.arange(len(states))
        begin = self._points[runs, self._legs]
        leg = self._points[runs, self._legs + 1] - begin
        offset = (states[:, 0] + 1j * states[:, 1] - begin) * leg.conj() / abs(leg)
        passed, last = offset.real >= abs(leg), self._legs == self._points.shape[1] - 2
        self._legs += passed & ~last
        heading = np.angle(leg) - np.arctan(offset.imag / self._lookahead)
        return np.where(passed & last, self._speed_at_end, self._speed), heading


class EvasiveRoute(Route):
    """Three legs: turn, parallel, and on to the goal, where the ego stops.

    A run starts on the last, and takes the first at its time in `evasions` (runs,); never, for NaN.
    """

    def __init__(self, vessel: Vessel, start: complex, goal: complex, speed: float, evasions: Floats) -> None:
        super().__init__(vessel, np.tile([start, start, start, goal], (len(evasions), 1)), speed)
        self._legs[:], self._speed_at_end, self._periods = _LAST_LEG, 0.0, np.round(evasions / PERIOD)

    def helm(self, period: int, states: Floats) -> tuple[Floats, Floats]:
        if (runs := self._periods == period).any():
            # The paper's two waypoints: one off to starboard, and one on along the present heading.
            here = states[runs, 0] + 1j * states[runs, 1]
            velocity = self._speed * np.exp(1j * states[runs, 5])
            first = here + velocity * np.exp(1j * _TURN) * _TURN_TIME
            self._points[runs, :3] = np.stack([here, first, first + velocity * _PARALLEL_TIME], axis=1)
            self._legs[runs] = 0
        return super().helm(period, states)
