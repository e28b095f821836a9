"""What a study found: its trials by cell, and their rates with confidence intervals."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from onspec._arrays import Bools, Floats
from onspec.maritime.basin import published
from onspec.maritime.basin.calibration import Residual
from onspec.maritime.basin.closed_loop import Outcomes
from onspec.maritime.basin.monitors import KINDS, MONITORS, Verdicts
from onspec.maritime.basin.scenario import BUILT_IN_SCENARIOS, Scenario
from onspec.reach.certificate import rate_interval

THRESHOLDS = (-8, -6, -5, -4.5, *(quarter / 4 for quarter in range(-16, 5)), 2)
# The variants that change a vessel, the sea or the pass, and so try thresholds where they were not tuned.
TRANSFERS = ("base", "S-S", "L-S", "jonswap", "starboard")

Row = dict[str, Any]


@dataclass(frozen=True)
class Cell:
    """One scenario in one sea. `verdicts` and `residuals` are kept of the first trials, for figures.

    `outcomes` holds arrays (trials,) for each monitor and threshold that was tried.
    """

    variant: str
    scenario: Scenario
    outcomes: Mapping[tuple[str, float], Outcomes]
    epsilon: float | None
    coverage: Counter[str]
    ticks: Floats
    verdicts: Mapping[str, Verdicts]
    residuals: Sequence[Residual]

    @property
    def monitors(self) -> list[str]:
        return [monitor for monitor, threshold in self.outcomes if threshold == 0]


@dataclass(frozen=True, repr=False)
class Study:
    """Monitors compared on the same simulated trials.

    Attributes:
        warnings: Sentences on what limits the results.
    """

    _cells: Sequence[Cell]
    _seed: int
    _tuning: Row
    _is_papers: bool  # of the built-in scenarios, not a user's
    warnings: Sequence[str]

    @property
    def rows(self) -> list[Row]:
        """One for each `scenario`, `sea` and `monitor`, as `onspec study --json` prints them."""
        names = list(BUILT_IN_SCENARIOS) if self._is_papers else [cell.scenario.name for cell in self._cells]
        return [
            {"scenario": cell.scenario.name, "sea": cell.scenario.sea, **_figures([cell], monitor)}
            | {"paper": self._published(cell.scenario, monitor)}
            for cell in sorted(self._select("base"), key=lambda cell: names.index(cell.scenario.name))
            for monitor in cell.monitors
        ]

    def as_json(self) -> dict[str, Any]:
        """What `onspec study --json` prints."""
        base = self._select("base")
        groups = {
            key: self._select(*key) for key in ((cell.variant, cell.scenario.sea) for cell in self._cells)
        }
        ablations = [
            {"variant": variant, "sea": sea, **_figures(cells, monitor)}
            | {"paper_time_to_evasion": published.ABLATIONS.get(variant) if as_papers else None}
            for (variant, sea), cells in groups.items()
            for monitor in MONITORS
            for as_papers in [self._is_papers and (monitor, sea) == ("pacstl", "still")]
        ]
        transfer = [
            {"variant": variant, "sea": sea, **_figures(cells, monitor)}
            for (variant, sea), cells in groups.items()
            if variant in TRANSFERS
            for monitor in ("pacstl", *cells[0].monitors[len(MONITORS) :])
        ]
        sweep = [
            {"sea": sea, "threshold": threshold, **_figures(cells, monitor, threshold)}
            for (variant, sea), cells in groups.items()
            if variant == "base"
            for monitor in MONITORS[:-1]
            for threshold in THRESHOLDS
        ]
        pooled = [cells for (variant, _), cells in groups.items() if variant in ("base", "S-S", "jonswap")]
        return {
            "simulated": True,
            "seed": self._seed,
            "shape": base[0].scenario.settings.shape,
            "rows": self.rows,
            "overall": [_figures(base, monitor) for monitor in base[0].monitors],
            "tuning": self._tuning,
            "transfer": transfer,
            "ablations": ablations,
            "sweep": sweep,
            "coverage": [
                _held(cells) for cells in (pooled if self._is_papers else ([cell] for cell in base))
            ],
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        base = self._select("base")
        rates = (f"{name} {_figures(base, name)['collision_rate']:.1%}" for name in base[0].monitors)
        return f"<Study of {len(base)} simulated cells; collisions: {', '.join(rates)}>"

    def _select(self, variant: str, sea: str | None = None, scenario: str | None = None) -> list[Cell]:
        return [
            cell
            for cell in self._cells
            if cell.variant == variant
            and sea in (None, cell.scenario.sea)
            and scenario in (None, cell.scenario.name)
        ]

    def _published(self, scenario: Scenario, monitor: str) -> dict[str, float] | None:
        theirs = published.on_hardware(scenario.name, scenario.sea, monitor.removesuffix("_paper"))
        return theirs if self._is_papers else None


def _figures(cells: Sequence[Cell], monitor: str, threshold: float = 0) -> Row:
    """Rates over the encounters among the cells, and false alarms over their clear passes."""
    evasion, kind, collision, _ = np.hstack([cell.outcomes[monitor, threshold] for cell in cells])
    unwarned = [cell.outcomes["none", 0].collision for cell in cells]
    doomed = ~np.isnan(np.concatenate(unwarned))
    clear = np.repeat([bool(cell.scenario.settings.clear_pass) for cell in cells], list(map(len, unwarned)))
    alarmed, counted = ~np.isnan(evasion), ~clear | clear.all()
    return {
        "monitor": monitor,
        "trials": int(counted.sum()),
        **_mean("time_to_evasion", evasion[alarmed & ~clear]),
        **_rate("collision_rate", ~np.isnan(collision[counted])),
        **_rate("detection_rate", alarmed[~clear]),
        **_rate("detection_rate_on_collision_course", alarmed[doomed & ~clear]),
        **_rate("false_alarm_rate", alarmed[clear]),
        "observed": {name: int((kind[counted] == index).sum()) for index, name in enumerate(KINDS)},
    }


def _rate(name: str, events: Bools) -> Row:
    """The share, with its two-sided 95 % Clopper-Pearson interval."""
    hits, misses = int(events.sum()), int((~events).sum())
    if not len(events):
        return {name: None, f"{name}_interval": None}
    return {name: hits / len(events), f"{name}_interval": list(rate_interval(hits, misses))}


def _mean(name: str, values: Floats) -> Row:
    """The mean, with its 95 % Student interval."""
    mean = float(values.mean()) if len(values) else None
    if mean is None or len(values) < 2:
        return {name: mean, f"{name}_interval": None}
    error = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values)))
    return {name: mean, f"{name}_interval": [mean - error, mean + error]}


def _held(cells: Sequence[Cell]) -> Row:
    first = cells[0]
    about = {"variant": first.variant, "sea": first.scenario.sea, "epsilon": first.epsilon}
    counts = {key: sum(cell.coverage[key] for cell in cells) for key in ("windows", "outside_bands", "held")}
    return {**about, "scenario": first.scenario.name if len(cells) == 1 else None, **counts}
