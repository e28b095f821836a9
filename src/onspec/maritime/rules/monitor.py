"""The encounter monitor: the rules' formulas over the other vessel's tube."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onspec._arrays import Floats, Ints, numbers
from onspec.errors import OnspecError
from onspec.maritime.rules.arguments import detailed, flattened, path, states
from onspec.maritime.rules.bank import TubeBank, as_bank, centres
from onspec.maritime.rules.bound_formulas import NOW, BoundFormulas, bind, sample_times
from onspec.maritime.rules.contradictions import of_paths, warn
from onspec.maritime.rules.duties import BOTH, CROSSING, OVERTAKEN, duties
from onspec.maritime.rules.prediction import RADIUS, TIME_NOISE, predict_positions
from onspec.maritime.rules.results import Approach, Assessment, Interval, Present
from onspec.maritime.rules.rules import Rules, changed, encounter_formulas, path_formulas, role_formulas
from onspec.reach.tube import Tube
from onspec.sets.plane import PAD, outline

Maybe = ArrayLike | None
_MOST_KEPT = 64


class EncounterMonitor:
    """Bounds the robustness of each kind of encounter over everything that the other vessel's tube allows.

    The ego holds its heading and velocity, unless it is given a path or `ego_tubes`.

    Args:
        tubes: The other vessel's bank, or one tube of x, y, psi, vx and vy in her own frame.
        rules: What counts as an encounter.
        ego_tubes: The same for an ego that is itself uncertain. The two guarantees add.
    """

    def __init__(
        self, tubes: Tube | TubeBank, rules: Rules, *, ego_tubes: Tube | TubeBank | None = None
    ) -> None:
        if not isinstance(rules, Rules):
            raise OnspecError(f"Expected Rules, such as Rules.basin(), not {type(rules).__name__}.")
        self._bank, self._rules = as_bank(tubes), rules
        self._ego_bank = None if ego_tubes is None else as_bank(ego_tubes)
        self._ego_sizing = None if self._ego_bank is None else self._ego_bank.sizing
        self._kept_formulas: dict[object, BoundFormulas] = {}
        self._encounters = self._bind_encounters(rules, on_path=False)

    @property
    def bank(self) -> TubeBank:
        """The other vessel's tubes."""
        return self._bank

    @property
    def rules(self) -> Rules:
        """What counts as an encounter."""
        return self._rules

    @property
    def times(self) -> Floats:
        """The seconds from now at which the formulas are sampled, and at which a path gives its states."""
        return self._encounters.times.copy()

    def assess(
        self,
        ego: ArrayLike,
        other: ArrayLike,
        *,
        age: Maybe = None,
        radius: Maybe = None,
        speed: Maybe = None,
        behaviour: Maybe = None,
        ego_path: Maybe = None,
        ego_age: Maybe = None,
        ego_speed: Maybe = None,
        ego_behaviour: Maybe = None,
        **changes: Any,
    ) -> Assessment:
        """The robustness interval of each kind of encounter. Every array broadcasts.

        Input that contradicts itself gives a warning, and a result with no guarantee.

        Args:
            ego: States (..., 5) of x, y, psi, vx, vy, in m, rad and m/s. NaN is unknown.
            other: The same for the other vessel. With a learned bank, psi is her course over the ground.
            age: Seconds (...) since her state was reported. It is carried forward through the tube.
            radius: How far the two hulls reach from their reported positions, added together (...), in m.
            speed: Her speed (...) in m/s, where vx and vy are NaN because her direction is unknown.
            behaviour: (..., features) from `recent_behaviour`, which a learned bank sizes its sets by.
                Without them, the sets are those of a vessel with no history.
            ego_path: States (..., times, 5) that the ego will follow at `monitor.times`, in place of any
                prediction or tube. It starts at the ego's position. With all roles, the result has the kind
                `danger_on_path` too.
            ego_age: As `age`, for the ego.
            ego_speed: As `speed`, for the ego.
            ego_behaviour: As `behaviour`, for the ego.
            **changes: Fields of the rules for this call alone, such as `t_h=600`.
        """
        bound, rules = self._encounters, self._rules
        if changes or ego_path is not None:
            rules = changed(rules, changes)
            key = rules, ego_path is not None
            bound = self._kept(key, lambda: self._bind_encounters(*key))
        egos = states("ego", ego)
        others = detailed(states("other", other), self._bank.sizing, age, speed, behaviour, radius)
        if ego_path is None:
            result = bound.run(detailed(egos, self._ego_sizing, ego_age, ego_speed, ego_behaviour), others)
        else:
            egos = detailed(egos, age=ego_age)
            paths = path("ego_path", ego_path, bound.times, egos)
            result, shape = bound.run(paths, others), paths.shape[:-2]
            found = of_paths(flattened(paths, shape), flattened(egos, shape), bound.times, rules)
            result._void(found.reshape(shape))
        if result._contradictions:
            warn(result._contradictions)
        return result

    def _assess_simulated(self, ego: Floats, other: Floats) -> Assessment:
        """As `assess`. A simulated hull that goes astern has no guarantee, but is no mistake to warn of."""
        others = detailed(states("other", other), self._bank.sizing)
        return self._encounters.run(detailed(states("ego", ego), self._ego_sizing), others)

    def approach(
        self,
        ego: ArrayLike,
        other: ArrayLike,
        *,
        age: Maybe = None,
        radius: Maybe = None,
        speed: Maybe = None,
        behaviour: Maybe = None,
        ego_age: Maybe = None,
        ego_speed: Maybe = None,
        ego_behaviour: Maybe = None,
    ) -> Approach:
        """Bounds of range, CPA and TCPA now, and the likeliest role. The arguments are those of `assess`."""
        egos = detailed(states("ego", ego), self._ego_sizing, ego_age, ego_speed, ego_behaviour)
        others = detailed(states("other", other), self._bank.sizing, age, speed, behaviour, radius)
        distance, cpa, tcpa = self._present(egos, others)
        if self._rules.all_roles:
            ages = {"age": 0.0 if age is None else age, "ego_age": 0.0 if ego_age is None else ego_age}
            duty = duties(self._rules, ego, other, **ages)
            # A role alone must not suggest standing on where that is in doubt.
            role = np.where((duty["kind"] == OVERTAKEN) & (duty["gives_way"] == BOTH), CROSSING, duty["kind"])
        else:
            role = self._papers_role(egos, others)
        return Approach(distance, cpa, tcpa, np.broadcast_to(role, tcpa.lower.shape).astype(np.int64)[()])

    def _present(self, egos: Floats, others: Floats) -> Present:
        now = self._kept("now", self._bind_present).run(egos, others)
        distance, cpa = (Interval(np.maximum(now[key].lower, 0), now[key].upper) for key in ("range", "cpa"))
        return Present(distance, cpa, now["tcpa"])

    def score(
        self,
        ego: ArrayLike,
        other_path: ArrayLike,
        *,
        radius: Maybe = None,
        ego_path: Maybe = None,
        ego_age: Maybe = None,
    ) -> Assessment:
        """The same formulas in hindsight. The other arguments are those of `assess`.

        Args:
            other_path: The states (..., times, 5) that the other vessel really had at `monitor.times`.
        """
        times, egos = self._encounters.times, states("ego", ego)
        bound = self._kept("score", self._bind_hindsight)
        egos = detailed(egos, age=ego_age) if ego_path is None else path("ego_path", ego_path, times, egos)
        return bound.run(egos, detailed(path("other_path", other_path, times), radius=radius))

    def outlines(
        self,
        other: ArrayLike,
        *,
        age: Maybe = None,
        radius: Maybe = None,
        speed: Maybe = None,
        behaviour: Maybe = None,
        times: Maybe = None,
    ) -> Floats:
        """Where a vessel may be, for drawing. The other arguments are those of `assess`.

        Args:
            times: Seconds from now (times,); by default `monitor.times`.

        Returns:
            Closed polygons (..., times, points, 2) in metres; NaN where unknown.
        """
        ahead = np.array(self.times if times is None else numbers("times", times), ndmin=1)
        if ahead.ndim > 1 or not (ahead >= 0).all():
            raise OnspecError("times must be a list of seconds from now, none of them negative.")
        return outline(self._ellipses(other, ahead, age, speed, behaviour, radius))

    def on_centres(self) -> "EncounterMonitor":
        """Plain STL: the same rules on the centres of the sets, with no guarantee."""
        return _rebuilt(centres(self._bank), self._rules, self._ego_bank and centres(self._ego_bank))

    def __repr__(self) -> str:
        return f"<EncounterMonitor for {', '.join(self._rules.kinds)} over {self._bank!r}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self._bank, self._rules, self._ego_bank)

    def _require_tubes_that_last(self) -> None:
        ahead, shortest = self.times[-1], min(tube.times[-1] for tube in self._bank.tubes)
        if shortest < ahead - TIME_NOISE:
            raise OnspecError(
                f"The rules look {ahead:g} s ahead, but a tube ends after {shortest:g} s. "
                "Give --rules and --tubes that suit each other."
            )

    def _ellipses(
        self, other: ArrayLike, ahead: Floats, age: Maybe, speed: Maybe, behaviour: Maybe, radius: Maybe
    ) -> Floats:
        """(..., times, fields of an Ellipse) of where a vessel may be; NaN where unknown."""
        vessels = detailed(states("other", other), self._bank.sizing, age, speed, behaviour, radius)
        shape = vessels.shape[:-2]
        ellipses = np.full((math.prod(shape), len(ahead), PAD + 1), np.nan)
        predict_positions(self._bank._table, flattened(vessels, shape), ahead, ellipses)
        return ellipses.reshape(*shape, *ellipses.shape[1:])

    def _kept(self, key: object, make: Callable[[], BoundFormulas]) -> BoundFormulas:
        if (bound := self._kept_formulas.get(key)) is None:
            if len(self._kept_formulas) >= _MOST_KEPT:
                self._kept_formulas.clear()
            bound = self._kept_formulas[key] = make()
        return bound

    def _bind_encounters(self, rules: Rules, on_path: bool) -> BoundFormulas:
        formulas = path_formulas(rules) if on_path else encounter_formulas(rules)
        times = sample_times(rules, formulas, self._bank)
        return bind(rules, formulas, None if on_path else self._ego_bank, self._bank, times)

    def _bind_hindsight(self) -> BoundFormulas:
        return bind(self._rules, encounter_formulas(self._rules), None, None, self._encounters.times)

    def _bind_present(self) -> BoundFormulas:
        formulas = {name: f"{name} > 0" for name in ("range", "cpa", "tcpa")}
        return bind(self._rules, formulas, self._ego_bank, self._bank, NOW)

    def _papers_role(self, egos: Floats, others: Floats) -> Ints:
        if others.shape[-1] > RADIUS:
            others[..., RADIUS] = 0.0
        roles = self._kept("roles", self._bind_roles).run(egos, others)
        margins = np.array([role.lower for role in roles.values()])
        return np.where(margins.max(0) >= 0, margins.argmax(0), -1)

    def _bind_roles(self) -> BoundFormulas:
        exact = self.on_centres()
        return bind(self._rules, role_formulas(self._rules), exact._ego_bank, exact._bank, NOW)


def _rebuilt(bank: TubeBank, rules: Rules, ego_bank: TubeBank | None) -> EncounterMonitor:
    return EncounterMonitor(bank, rules, ego_tubes=ego_bank)
