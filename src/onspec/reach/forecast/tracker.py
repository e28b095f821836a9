"""Following agents as they come and go: their histories, their tubes, and whether those held."""

import math
from collections import deque
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from onspec._arrays import Floats, numbers
from onspec.errors import OnspecError
from onspec.reach.forecast.histories import GAP, at_times, refuse_infinite
from onspec.reach.tube import Tube
from onspec.reach.widening import CAP, widened
from onspec.sets.ellipsoids import Ellipsoids

if TYPE_CHECKING:
    from onspec.reach.forecast.forecaster import Forecaster

RATE = 0.1  # over the number of agents, so that a crowd moves the width no faster than a few
_FEWEST_AGENTS = 2
_NOISE, _JUDGED_EVERY = 1e-3, 0.75  # steps


@dataclass
class _Agent:
    """The recent sightings, values (rows, D) at seconds (rows,), and the tubes that wait to be judged."""

    seconds: Floats
    values: Floats
    waiting: deque[tuple[float, Tube]] = field(default_factory=deque)

    @property
    def last_seen(self) -> float:
        return float(self.seconds[-1]) if len(self.seconds) else -math.inf


class Tracker:
    """Predicts the agents that are present, and judges each forecast once its horizon has passed.

    All agents share one widening (see `coverage`). A tracker holds the state of one stream: feed it from one
    thread at a time. Made by `Forecaster.tracker`.

    Attributes:
        judged: The forecasts that were compared with what followed: at most about one a step of each agent.
        unjudged: Those whose agent was not seen at every step, and which `coverage` so leaves out.
    """

    def __init__(self, forecaster: "Forecaster", horizon: float | None) -> None:
        self._forecaster, self._horizon = forecaster, horizon
        self._ahead = forecaster.step * forecaster._places(None, horizon)
        self._back = forecaster.step * np.arange(1 - forecaster._setting.rows, 1)
        self._memory = max(forecaster.history, self._ahead[-1]) + GAP * forecaster.step
        self._agents: dict[Hashable, _Agent] = {}
        self._now, self._q = -math.inf, 0.0
        self.judged = self.unjudged = self._misses = 0

    @property
    def coverage(self) -> float | None:
        """The share of judged forecasts that held, or None before the first. Misses widen the next ones."""
        return pooled_coverage([self])

    @property
    def widening(self) -> float:
        """The factor on every half-width, from 1 to 8. At 8, tubes have no epsilon."""
        return math.exp(self._q)

    def update(
        self, time: float, present: Mapping[Any, ArrayLike], *, times: ArrayLike | None = None
    ) -> dict[Any, Tube]:
        """Take the latest sightings, and return a tube for each of those agents.

        Args:
            time: Seconds, later than the last. Sightings need not come at the forecaster's steps.
            present: Maps any id to that agent's values (dims,), with NaN if it is there but was not seen.
            times: Seconds from now (T,) at which to give the sets, as in `Forecaster.predict`.
        """
        rows, forecaster = self._rows(time, present), self._forecaster
        if times is not None:
            forecaster._places(times, None)
        self._now = now = float(time)
        for name, row in rows.items():
            self._see(name, row)
        self._judge(RATE / max(len(rows), _FEWEST_AGENTS))

        agents = [self._agents[name] for name in rows]
        histories = np.reshape(
            [self._at(agent, now + self._back) for agent in agents],
            (len(agents), len(self._back), len(forecaster.names)),
        )
        tubes = forecaster._tubes(histories, None, self._horizon, self.widening)
        for agent, tube in zip(agents, tubes, strict=True):
            is_due = not agent.waiting or now - agent.waiting[-1][0] >= _JUDGED_EVERY * forecaster.step
            if is_due and tube.epsilon is not None:
                agent.waiting.append((now, tube))
        self._forget()
        if times is not None:
            tubes = forecaster._tubes(histories, times, None, self.widening)
        if self._q >= CAP:
            tubes = [replace(tube, epsilon=None, beta=None) for tube in tubes]
        return dict(zip(rows, tubes, strict=True))

    def __repr__(self) -> str:
        held = "" if self.coverage is None else f", of which {self.coverage:.1%} held"
        return f"<Tracker: {self.judged:,} forecasts judged{held}; sets widened {self.widening:.2f} times>"

    def _rows(self, time: Any, present: Any) -> dict[Hashable, Floats]:
        names = self._forecaster.names
        if not (isinstance(time, Real) and self._now < float(time) < math.inf):
            after = f", later than {self._now}" if self._now > -math.inf else ""
            raise OnspecError(f"The time {time!r} must be a finite number of seconds{after}.")
        if not isinstance(present, Mapping):
            raise OnspecError(f"present must map each agent's id to its values ({', '.join(names)}).")
        rows = {name: np.atleast_1d(numbers(f"present[{name!r}]", row)) for name, row in present.items()}
        for name, row in rows.items():
            if row.shape != (len(names),):
                raise OnspecError(
                    f"present[{name!r}]: the shape is {row.shape}; give one value for each of "
                    f"{', '.join(names)}."
                )
            refuse_infinite(f"present[{name!r}]", row)
        return rows

    def _see(self, name: Hashable, row: Floats) -> None:
        agent = self._agents.setdefault(name, _Agent(np.empty(0), np.empty((0, len(row)))))
        if not np.isnan(row).any():
            first = np.searchsorted(agent.seconds, agent.last_seen - self._memory)
            agent.seconds = np.append(agent.seconds[first:], self._now)
            agent.values = np.concatenate([agent.values[first:], row[None]])

    def _at(self, agent: _Agent, times: Floats) -> Floats:
        step, angles = self._forecaster.step, self._forecaster._setting.axes.angles
        if not len(agent.seconds):
            return np.full((len(times), len(angles)), np.nan)
        return at_times(agent.seconds, agent.values, times, angles, GAP * step, _NOISE * step)

    def _judge(self, rate: float) -> None:
        """Judge the forecasts that have run out."""
        due = self._now - self._ahead[-1] + _NOISE * self._forecaster.step
        windows = []
        for agent in self._agents.values():
            while agent.waiting and agent.waiting[0][0] <= due:
                issued, tube = agent.waiting.popleft()
                truth = self._at(agent, issued + self._ahead)
                truth[0] = np.where(np.isnan(truth[0]), tube.centers[0], truth[0])
                if np.isnan(truth).any():
                    self.unjudged += 1
                else:
                    windows.append((tube.centers, tube.shapes, truth))
        if not windows:
            return
        # End to end as one long tube, since each test of sets has a fixed cost.
        centers, shapes, truths = map(np.concatenate, zip(*windows, strict=True))
        axes = self._forecaster._setting.axes
        levels = Ellipsoids.from_shapes(centers, shapes, axes.blocks, axes.angles).run_levels(
            truths[None, :, None]
        )
        for held in map(all, (levels <= 1).reshape(len(windows), -1).tolist()):
            self.judged, self._misses = self.judged + 1, self._misses + (not held)
            self._q = widened(self._q, not held, self._forecaster.epsilon, rate)

    def _forget(self) -> None:
        oldest = self._now - self._memory
        self._agents = {
            name: agent for name, agent in self._agents.items() if agent.waiting or agent.last_seen >= oldest
        }


def pooled_coverage(trackers: Sequence[Tracker]) -> float | None:
    judged = sum(tracker.judged for tracker in trackers)
    return 1 - sum(tracker._misses for tracker in trackers) / judged if judged else None
