"""Recorded traffic with hindsight: does the guarantee hold there, and how good are the alarms?"""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from onspec._arrays import Ints
from onspec._progress import Progress, unshown
from onspec._workers import map_in_order
from onspec.errors import OnspecError
from onspec.files.options import TableOptions
from onspec.files.text import FilePath, as_paths
from onspec.maritime.feeds.reports import Ledger
from onspec.maritime.learning.coverage import by_speed, in_bands, is_learned, measure, unwidened
from onspec.maritime.learning.hindsight import SPEED, STOPPED, Stretch, stretches
from onspec.maritime.learning.learn import check_seed, shown, was_learned_from
from onspec.maritime.learning.windows import STEP, Draw, Windows, can_be_judged, ticks
from onspec.maritime.review.audit_alarms import AlarmScorer, Complexes, Tally
from onspec.maritime.review.audit_levels import LevelTally
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.events import guarantee
from onspec.maritime.traffic.own_ship import Own
from onspec.maritime.traffic.run import RecordedRun, bank_and_rules
from onspec.maritime.traffic.self_check import SelfCheck


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """What an audit found.

    Attributes:
        figures: What `onspec audit --json` prints, in SI units.
    """

    figures: dict[str, Any]
    _bank: TubeBank
    _ledger: Ledger
    _windows: Windows  # those behind the headline figures

    def __repr__(self) -> str:
        vessels, coverage = self.figures["vessels"], self.figures["coverage"]
        if coverage is None:
            return "<Audit with no vessel under way to judge>"
        return f"<Audit of {vessels:,} vessels: coverage {coverage:.3f}, {self.figures['agreement']}>"


def audit(
    files: FilePath | Sequence[FilePath],
    *,
    own: int | str | None = None,
    tubes: TubeBank | None = None,
    rules: Rules | str | None = None,
    seed: int = 0,
    executor: Executor | None = None,
) -> Audit:
    """Measure the guarantee and the alarms on recorded traffic, as `onspec audit` does.

    Args:
        files: One AIS log or table, or a list of them.
        own: Whose alarms to judge: an MMSI, "own" or "all". By default the log's own ship, or else all.
        tubes: The bank to audit; by default `default_bank()`.
        rules: The rules, a preset's name or a file; by default those of the open sea.
        seed: Fixes the draw of windows.
        executor: Shares out the work, and does not change the result.
    """
    return audit_files(as_paths(files), TableOptions(), own, tubes, rules, seed, executor)


def audit_files(
    paths: Sequence[FilePath],
    options: TableOptions,
    own: int | str | None,
    tubes: TubeBank | None,
    rules: Rules | str | None,
    seed: int,
    executor: Executor | None,
    progress: Progress = unshown,
) -> Audit:
    """Workers decode the files, and share out the pairs of `all`."""
    check_seed(seed)
    bank, rules = bank_and_rules(tubes, rules)
    ahead = _certified_ahead(bank)
    run = RecordedRun.read(paths, options, own, executor)
    traffic, whose, executor = run.traffic, run.own, run.executor
    scorers = [AlarmScorer(bank, rules, whose, share) for share in run.shares]
    longest, watched = float(scorers[0].monitor.pairs.times[-1]), 0
    if longest > ahead:
        raise OnspecError(
            f"The rules look {longest:g} s ahead, and the bank is certified for {ahead:g} s. "
            "Make one that suits them with `onspec learn --ahead SECONDS`."
        )

    under_way, everyone, meeting = (Draw(ahead, seed, speed) for speed in (STOPPED, 0.0, STOPPED))
    for stretch in stretches(shown(traffic, progress), ahead, SelfCheck(bank)):
        rows, moments = ticks(stretch)
        under_way.offer(stretch, rows, moments)
        everyone.offer(stretch, rows, moments)
        watched += _ticks_on_watch(stretch, whose, rows[can_be_judged(stretch, rows, moments, longest)])
        scorers, met = map(
            list, zip(*map_in_order(_follow, [(j, stretch) for j in scorers], executor), strict=True)
        )
        places = np.unique(np.concatenate(met))
        meeting.offer(stretch, places.real.astype(np.int64), places.imag.copy())
    run.check_own_was_heard(scorers[0].monitor.ego, own)

    tally, hours = sum((scorer.tally for scorer in scorers), Tally()), watched * STEP / 3600
    figures, headline = _coverage_figures(bank, traffic.ledger, under_way, everyone, meeting)
    figures |= {
        "own": "all" if whose == "all" else traffic.ledger.label(scorers[0].monitor.ego or 0),
        "looks": {"judged": tally.judged, "unjudged": tally.unjudged, "true": int(tally.raised[0])},
        "true_encounters": int(tally.leads[0].sum()),
        "hours_under_way": hours,
        "monitors": tally.figures(hours, rules.step),
        "levels": sum((scorer.levels.tally for scorer in scorers), LevelTally()).figures(hours, rules),
        "summary": traffic.ledger.summary(),
    }
    return Audit(figures, bank, traffic.ledger, headline)


def _follow(work: tuple[AlarmScorer, Stretch]) -> tuple[AlarmScorer, Complexes]:
    scorer, stretch = work
    return scorer, scorer.follow(stretch)


def _ticks_on_watch(stretch: Stretch, whose: Own, rows: Ints) -> int:
    """How many of these rows are of an ego under way."""
    is_ego = True if whose == "all" else stretch.own if whose == "own" else stretch.vessel == whose
    return int((is_ego & (stretch.tracks[:, SPEED] >= STOPPED))[rows].sum())


def _coverage_figures(
    bank: TubeBank, ledger: Ledger, under_way: Draw, everyone: Draw, meeting: Draw
) -> tuple[dict[str, Any], Windows]:
    """Neither moored vessels nor those that the bank was fitted to may flatter the headline."""

    def strangers(windows: Windows) -> Windows:
        return windows[~was_learned_from(bank, windows["vessel"])]

    moving, anywhere = under_way.windows(), everyone.windows()
    vessels, headline = np.union1d(moving["vessel"], anywhere["vessel"]), strangers(moving)
    groups = {
        "in_encounter": strangers(meeting.windows()),
        "all": strangers(anywhere),
        "learned_from": moving[was_learned_from(bank, moving["vessel"])],
    }
    figures = {
        "epsilon": bank.epsilon,
        "beta": bank.beta,
        "guarantee": guarantee(bank),
        **_coverage(bank, in_bands(bank, headline)),
        "groups": {name: _coverage(bank, in_bands(bank, windows)) for name, windows in groups.items()},
        "by_speed": [
            {"speeds": list(speeds), **_coverage(bank, windows), "guaranteed": _is_guaranteed(bank, windows)}
            for speeds, windows in by_speed(groups["all"], headline).items()
            if len(windows)
        ],
        "learned_from": [
            ledger.label(vessel) for vessel in vessels[was_learned_from(bank, vessels)].tolist()
        ],
        "outside_bands": len(np.unique(anywhere["vessel"][bank.band(anywhere["speed"]) < 0])),
        "windows": {"judged": under_way.judged, "unjudged": under_way.offered - under_way.judged},
    }
    return figures, unwidened(headline)


def _coverage(bank: TubeBank, windows: Windows) -> dict[str, Any]:
    """With the certified sets, and `adapted`: with the sets as the monitor had widened them by then."""
    return asdict(measure(bank, unwidened(windows))) | {"adapted": asdict(measure(bank, windows))}


def _is_guaranteed(bank: TubeBank, windows: Windows) -> bool:
    return bool((bank.band(windows["speed"]) >= 0).all())


def _certified_ahead(bank: TubeBank) -> float:
    if not (is_learned(bank) and bank.ahead):
        raise OnspecError(
            "--tubes: these tubes were not learned from traffic, so they promise nothing about it. "
            "Give a bank made by `onspec learn`, or none for the default."
        )
    return bank.ahead
