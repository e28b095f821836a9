"""A certified bank of tubes from recorded traffic: fitted on half of the vessels, tried on the others."""

import base64
import math
import shlex
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Bools, Ints
from onspec._progress import Progress, unshown
from onspec.errors import OnspecError
from onspec.files.options import TableOptions
from onspec.files.text import FilePath, as_paths
from onspec.maritime.feeds.readers import Traffic, read_traffic
from onspec.maritime.feeds.reports import Ledger, Reports
from onspec.maritime.learning.certify import certify
from onspec.maritime.learning.hindsight import STOPPED, stretches
from onspec.maritime.learning.widths import KNOWN, FittedBand, fit_band
from onspec.maritime.learning.windows import FASTEST, LONGEST_AHEAD, STEP, Draw, Windows, is_learnable, ticks
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.sizing import FEATURES, Sizing
from onspec.maritime.rules.sizing_file import with_margins
from onspec.reach.certificate import Certificate, probability, runs_needed
from onspec.reach.subjects import is_held_out, scrambled
from onspec.reach.target import TIGHT_RISK, affordable_miss_rate

USUAL_EPSILON = 0.1
_FEWEST_IN_BAND = 10  # training vessels
_WITH_LESS_KNOWN = 0.85  # of the misses, so that those groups' certificates are seldom the weakest
_UNTRIED = Certificate(1.0, 0.0)


@dataclass(frozen=True)
class Request:
    """What bank is wanted. With no `epsilon`: the usual one, or as near as the vessels allow."""

    epsilon: float | Sequence[float] | None = None  # of several, the first is the bank's own
    beta: float = 0.05
    ahead: float = 60.0
    seed: int = 0
    credit: Sequence[str] = ()
    risk: float = TIGHT_RISK  # of the holdout giving a larger epsilon than was aimed at
    spent: Sequence[int] = ()  # vessels that have tried other models, and so may not certify this one

    def __post_init__(self) -> None:
        probability("beta", self.beta)
        if not self.aims:
            raise OnspecError("epsilon is an empty list; give at least one, such as 0.05.")
        if not (isinstance(self.ahead, Real) and is_learnable(float(self.ahead))):
            raise OnspecError(
                f"ahead is {self.ahead!r}; it must be a multiple of {STEP:g} s, up to {LONGEST_AHEAD:g}."
            )
        check_seed(self.seed)

    @property
    def aims(self) -> dict[float, float]:
        """Each epsilon with its share of beta. The first has half, unless it is alone."""
        given = USUAL_EPSILON if self.epsilon is None else self.epsilon
        listed = given if isinstance(given, list | tuple | np.ndarray) else [given]
        epsilons = list(dict.fromkeys(probability("epsilon", epsilon) for epsilon in listed))
        others = len(epsilons) - 1
        return {e: 1.0 if not others else 0.5 / others if k else 0.5 for k, e in enumerate(epsilons)}


def check_seed(seed: object) -> None:
    if not (isinstance(seed, Integral) and int(seed) >= 0):
        raise OnspecError(f"seed is {seed!r}; it must be a whole number, zero or more.")


def learn(
    files: FilePath | Sequence[FilePath],
    *,
    epsilon: float | Sequence[float] | None = None,
    beta: float = 0.05,
    ahead: float = 60.0,
    seed: int = 0,
    executor: Executor | None = None,
) -> TubeBank:
    """A certified bank from recorded traffic, as `onspec learn` makes it.

    Args:
        files: One AIS log or table, or a list of them.
        epsilon: The chance of a miss to aim at. Of several, the first is the bank's own, and
            `TubeBank.with_epsilon` chooses another.
        beta: The chance that any of the bank's certificates is wrong.
        ahead: How far the rules look ahead, in seconds.
        seed: Fixes the split of the vessels, and the draw of windows.
        executor: Shares out the work, and does not change the result.
    """
    return learn_files(as_paths(files), TableOptions(), Request(epsilon, beta, ahead, seed), executor)[0]


def learn_files(
    paths: Sequence[FilePath],
    options: TableOptions,
    request: Request,
    executor: Executor | None,
    progress: Progress = unshown,
) -> tuple[TubeBank, Ledger]:
    """Workers decode the files, which is most of the work."""
    traffic = read_traffic(paths, options, executor=executor)
    bank = learn_bank(*draw_windows(shown(traffic, progress), request), request)
    names = [Path(path).name for path in paths]
    origin = {"sources": names, "credit": list(request.credit), "command": _command(names, options, request)}
    counts = {"reports": traffic.ledger.reports, "vessels": traffic.ledger.vessels}
    return replace(bank, provenance=origin | counts | dict(bank.provenance)), traffic.ledger


def shown(traffic: Traffic, progress: Progress) -> Iterator[Reports]:
    """The reports, with their progress shown."""
    with progress(traffic.rows) as advance:
        for reports in traffic:
            yield reports
            advance(len(reports))


def draw_windows(batches: Iterable[Reports], request: Request) -> tuple[Windows, Windows]:
    """Random windows of each vessel: from any time, and from when it was under way."""
    draws = Draw(request.ahead, request.seed), Draw(request.ahead, request.seed, STOPPED)
    for stretch in stretches(batches, request.ahead):
        windows = ticks(stretch)
        for draw in draws:
            draw.offer(stretch, *windows)
    return draws[0].windows(), draws[1].windows()


def learn_bank(any_time: Windows, under_way: Windows, request: Request) -> TubeBank:
    """Fit on the training vessels, and certify each epsilon on one window of each of the others."""
    stopped = any_time[any_time["speed"] < STOPPED]
    at_rest, sailing = (w[~is_held_out(w["vessel"], request.seed)] for w in (stopped, under_way))
    everyone, moving = (
        windows[is_held_out(windows["vessel"], request.seed) & ~np.isin(windows["vessel"], request.spent)]
        for windows in (any_time, under_way)
    )
    _require_vessels(_count(sailing), _count(moving), request)
    # The band under way reaches a little above the greatest speed seen.
    bands = [fit_band(sailing, False, request.ahead)]
    edges = [STOPPED, min(FASTEST, float(math.ceil(1.25 * sailing["speed"].max())))]
    if _count(at_rest) >= _FEWEST_IN_BAND:
        bands, edges = [*bands, fit_band(at_rest, True, request.ahead)], [0.0, *edges]
    tubes = [band.tube for band in reversed(bands)]

    rates = [
        affordable_miss_rate(aim, _count(moving), share * request.beta, request.risk)
        for aim, share in request.aims.items()
    ]
    sizings, offers, counts = [_sizing(bands, rate) for rate in rates], [], []
    for (aim, share), sizing in zip(request.aims.items(), sizings, strict=True):
        bank = TubeBank(tubes, edges, certificate=_UNTRIED, sizing=sizing, ahead=float(request.ahead))
        offer, tried = certify(bank, everyone, moving, aim=aim, beta=request.beta, share=share)
        offers.append(offer)
        counts.append(tried)

    learned_from = np.union1d(at_rest["vessel"], sailing["vessel"])
    provenance = {
        "seed": int(request.seed),
        "training": {"vessels": len(learned_from), "under_way": _count(sailing), "miss_rate": rates[0]},
        **counts[0],
        "other_epsilons": counts[1:],
        "vessel_digests": base64.b64encode(np.sort(_digests(learned_from)).tobytes()).decode(),
    }
    sizing, certificate = (
        with_margins(sizings[0], offers[0].margins, offers[0].withheld),
        offers[0].certificate,
    )
    return replace(bank, certificate=certificate, sizing=sizing, provenance=provenance, _offers=tuple(offers))


def was_learned_from(bank: TubeBank, vessels: Ints) -> Bools:
    """Which of these vessels the bank's tubes were fitted to."""
    try:
        digests = np.frombuffer(base64.b64decode(bank.provenance.get("vessel_digests", "")), "<u4")
    except (TypeError, ValueError):
        raise OnspecError("The bank's list of vessels is damaged. Learn the bank again.") from None
    return np.isin(_digests(vessels), digests)


def _digests(vessels: Ints) -> NDArray[np.uint32]:
    return scrambled(vessels, 0).astype("<u4")


def _count(windows: Windows) -> int:
    return len(np.unique(windows["vessel"]))


def _sizing(bands: Sequence[FittedBand], miss_rate: float) -> Sizing:
    rates = [miss_rate * (1.0 if known == FEATURES else _WITH_LESS_KNOWN) for known in KNOWN]
    margins = tuple(band.margin(network, rate) for band in bands for network, rate in enumerate(rates))
    return Sizing(tuple(network for band in bands for network in band.networks), margins)


def _require_vessels(fitted: int, held_out: int, request: Request) -> None:
    needs = {aim: runs_needed(aim, share * request.beta) for aim, share in request.aims.items()}
    epsilon = None if request.epsilon is None else max(needs, key=lambda aim: needs[aim])
    needed = 1 if epsilon is None else needs[epsilon]
    if fitted < _FEWEST_IN_BAND or held_out < needed:
        purpose = "A bank" if epsilon is None else f"Epsilon {epsilon:g} at beta {request.beta:g}"
        raise OnspecError(
            f"Too few vessels under way were followed for {request.ahead:g} s: {fitted:,} to fit and "
            f"{held_out:,} held out. {purpose} needs at least {_FEWEST_IN_BAND} and {needed:,}, so about "
            f"{2 * max(needed, _FEWEST_IN_BAND):,} in all, and more make it tighter. Give more recordings, "
            + ("or use the default bank." if epsilon is None else "or a larger --epsilon.")
        )


def _command(names: Sequence[str], options: TableOptions, request: Request) -> str:
    """What makes the same bank again, in the folder of the recordings."""
    flags: list[tuple[str, Any]] = [
        *(("epsilon", aim) for aim in request.aims if request.epsilon is not None),
        *((name, getattr(request, name)) for name in ("beta", "ahead", "seed")),
        *((name, getattr(options, name)) for name in ("dates", "encoding", "decimal")),
        *(("column", f"{role}={name}") for role, name in options.columns.items()),
        *(("credit", line) for line in request.credit),
    ]
    given = [word for name, value in flags if value is not None for word in (f"--{name}", str(value))]
    return shlex.join(["onspec", "learn", *names, *given, "-o", "bank.json"])
