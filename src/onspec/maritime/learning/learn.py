"""A certified bank of tubes from recorded traffic: fitted on half of the vessels, tried on the others."""

import base64
import math
import os
import shlex
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Bools, Ints
from onspec._progress import Progress, unshown
from onspec.errors import OnspecError
from onspec.files.options import TableOptions
from onspec.files.text import FilePath
from onspec.maritime.feeds.readers import Traffic, read_traffic
from onspec.maritime.feeds.reports import Ledger, Reports
from onspec.maritime.learning.coverage import contained, in_bands, measure
from onspec.maritime.learning.hindsight import STOPPED, stretches
from onspec.maritime.learning.widths import fit_widths
from onspec.maritime.learning.windows import FASTEST, STEP, Draw, Windows, first_of_each, ticks
from onspec.maritime.rules.bank import TubeBank
from onspec.reach.certificate import Certificate, probability, runs_needed
from onspec.reach.subjects import is_held_out, scrambled
from onspec.reach.target import affordable_miss_rate

USUAL_EPSILON = 0.1
_LONGEST_AHEAD = 600.0  # s
_MOST_FITTED = 12_000  # windows of a band; some thirty numbers need no more
_FEWEST_IN_BAND = 10  # training vessels


@dataclass(frozen=True)
class Request:
    """What bank is wanted. With no `epsilon`: the usual one, or as near as the vessels allow."""

    epsilon: float | None = None
    beta: float = 0.05
    ahead: float = 60.0
    seed: int = 0
    credit: Sequence[str] = ()

    def __post_init__(self) -> None:
        probability("beta", self.beta)
        if self.epsilon is not None:
            probability("epsilon", self.epsilon)
        if not (isinstance(self.ahead, Real) and is_learnable(float(self.ahead))):
            raise OnspecError(
                f"ahead is {self.ahead!r}; it must be a multiple of {STEP:g} s, up to {_LONGEST_AHEAD:g}."
            )
        check_seed(self.seed)


def is_learnable(ahead: float) -> bool:
    return 0 < ahead <= _LONGEST_AHEAD and ahead % STEP == 0


def check_seed(seed: object) -> None:
    if not (isinstance(seed, Integral) and int(seed) >= 0):
        raise OnspecError(f"seed is {seed!r}; it must be a whole number, zero or more.")


def learn(
    files: FilePath | Sequence[FilePath],
    *,
    epsilon: float | None = None,
    beta: float = 0.05,
    ahead: float = 60.0,
    seed: int = 0,
    executor: Executor | None = None,
) -> TubeBank:
    """A certified bank from recorded traffic, as `onspec learn` makes it. No executor changes the result."""
    paths = [files] if isinstance(files, str | os.PathLike) else list(files)
    return learn_files(paths, TableOptions(), Request(epsilon, beta, ahead, seed), executor)[0]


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
    """Fit on the training vessels, and certify on one window of each of the others.

    Moored vessels are many and easy to predict, so vessels under way are tried by themselves too, and once
    more with their behaviour unknown. The bank carries the weakest of the three certificates. That holds for
    all three at the same beta: it can fail only if the one for the group that truly misses most has failed.
    """
    stopped = any_time[any_time["speed"] < STOPPED]
    training = [windows[~is_held_out(windows["vessel"], request.seed)] for windows in (stopped, under_way)]
    everyone, moving = (
        windows[is_held_out(windows["vessel"], request.seed)] for windows in (any_time, under_way)
    )
    _require_vessels(_count(training[1]), _count(moving), request)
    miss_rate = affordable_miss_rate(request.epsilon or USUAL_EPSILON, _count(moving), request.beta)
    bank = _fit(training[0], training[1], miss_rate, request.ahead)

    strangers = moving.copy()
    strangers["behaviour"] = np.nan
    certificates, holdout = [], {}
    for name, group in {"under_way": moving, "all": everyone, "unknown_behaviour": strangers}.items():
        tried = first_of_each(in_bands(bank, group))
        certificates.append(
            Certificate.from_counts(int((~contained(bank, tried)).sum()), len(tried), request.beta)
        )
        width = measure(bank, group).cross_track_half_width
        holdout[name] = asdict(certificates[-1]) | {"cross_track_half_width": width}
    learned_from = np.unique(np.concatenate([windows["vessel"] for windows in training]))
    provenance = {
        "seed": int(request.seed),
        "target_epsilon": request.epsilon or USUAL_EPSILON,
        "training": {"vessels": len(learned_from), "under_way": _count(training[1]), "miss_rate": miss_rate},
        "holdout": holdout,
        "vessel_digests": base64.b64encode(np.sort(_digests(learned_from)).tobytes()).decode(),
    }
    return replace(bank, certificate=max(certificates, key=lambda c: c.epsilon), provenance=provenance)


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


def _fit(stopped: Windows, under_way: Windows, miss_rate: float, ahead: float) -> TubeBank:
    """A band for stopped vessels if there are enough, and one to a little above the greatest speed seen."""
    bands = [stopped, under_way] if _count(stopped) >= _FEWEST_IN_BAND else [under_way]
    edges = [0.0, STOPPED, min(FASTEST, float(math.ceil(1.25 * under_way["speed"].max())))][-len(bands) - 1 :]
    fitted = [first_of_each(band, math.ceil(_MOST_FITTED / _count(band))) for band in bands]
    tubes, sizing = fit_widths(np.concatenate(fitted), edges, miss_rate, ahead)
    return TubeBank(tubes, edges, certificate=Certificate(1.0, 0.0), sizing=sizing, ahead=float(ahead))


def _require_vessels(fitted: int, held_out: int, request: Request) -> None:
    epsilon, beta = request.epsilon, request.beta
    needed = 1 if epsilon is None else runs_needed(epsilon, beta)
    if fitted < _FEWEST_IN_BAND or held_out < needed:
        purpose = "A bank" if epsilon is None else f"Epsilon {epsilon:g} at beta {beta:g}"
        raise OnspecError(
            f"Too few vessels under way were followed for {request.ahead:g} s: {fitted:,} to fit and "
            f"{held_out:,} held out. {purpose} needs at least {_FEWEST_IN_BAND} and {needed:,}, so about "
            f"{2 * max(needed, _FEWEST_IN_BAND):,} in all, and more make it tighter. Give more recordings, "
            + ("or use the default bank." if epsilon is None else "or a larger --epsilon.")
        )


def _command(names: Sequence[str], options: TableOptions, request: Request) -> str:
    """What makes the same bank again, in the folder of the recordings."""
    flags: list[tuple[str, Any]] = [
        *((name, getattr(request, name)) for name in ("epsilon", "beta", "ahead", "seed")),
        *((name, getattr(options, name)) for name in ("dates", "encoding", "decimal")),
        *(("column", f"{role}={name}") for role, name in options.columns.items()),
        *(("credit", line) for line in request.credit),
    ]
    given = [word for name, value in flags if value is not None for word in (f"--{name}", str(value))]
    return shlex.join(["onspec", "learn", *names, *given, "-o", "bank.json"])
