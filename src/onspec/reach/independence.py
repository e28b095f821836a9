"""Signs that runs are not independent, in which case a random holdout flatters the certificate.

A held-out run that resembles a training run more than a new one would is less likely to miss. These checks
only warn. They choose nothing, so they may look at the holdout.
"""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from onspec._arrays import Floats, Ints

_FALSE_ALARM = 1e-3  # of each statistical check, on independent runs
_LEAST_CORRELATION = 0.1
_LEAST_BETWEEN = 0.02  # share of the variance that lies between groups
_FEWEST, _MOST_RUNS, _MOST_VALUES = 12, 20_000, 1_000_000
_WAY_OUT = "Hold out whole logs, days or batches: --group COLUMN, or groups= in Python."


def warn_of_dependence(runs: Floats, subjects: Ints, labels: Mapping[str, Ints]) -> None:
    """One warning at most, of runs (N, T, points, D) in their given order. A subject's runs may be alike.

    `labels` number the day, batch or the like of each run.
    """
    some = runs[: max(min(_MOST_RUNS, 20 * _MOST_VALUES // runs[0].size), _FEWEST)]
    firsts = np.sort(np.unique(subjects[: len(some)], return_index=True)[1])
    rows = list(some.reshape(*some.shape[:2], -1))
    ranks = _ranked_traits(some[firsts])
    _warn(
        _copies(runs, _alike(runs), subjects)
        or _overlap(rows, subjects)
        or next(filter(None, (_clusters(ranks, name, of[firsts]) for name, of in labels.items())), None)
        or _sequence(ranks)
    )


def warn_of_shared_rows(runs: Sequence[Floats], subjects: Ints) -> None:
    """The checks that apply to runs (rows, D) of any lengths."""
    moving = (index for index, run in enumerate(runs) if (np.diff(run, axis=0) > 0).any())
    _warn(_copies(runs, moving, subjects) or _overlap(runs, subjects))


def warn_of_clustered_motion(runs: Sequence[Floats], labels: Mapping[str, Ints]) -> None:
    """Of runs (rows, D) of any lengths. A forecast depends on how they move, not on where they are."""
    changes = [[np.abs(np.diff(run, order, axis=0)) for order in (1, 2)] for run in runs[:_MOST_RUNS]]
    usable = np.flatnonzero([np.isfinite(second).any(axis=0).all() for _, second in changes])
    if len(usable) >= _FEWEST:
        ranks = _ranked(np.array([np.hstack([np.nanmean(c, axis=0) for c in changes[i]]) for i in usable]))
        _warn(next(filter(None, (_clusters(ranks, name, of[usable]) for name, of in labels.items())), None))


def _warn(text: str | None) -> None:
    if text:
        warnings.warn(text, stacklevel=4)


def _copies(runs: Sequence[Floats] | Floats, suspects: Iterable[int], subjects: Ints) -> str | None:
    """A held-out copy of a training run cannot miss."""
    contents = {(hash(runs[index].tobytes()), subjects[index]) for index in suspects}
    if copies := len(contents) - len({content for content, _ in contents}):
        return f"{copies:,} of the runs repeat others exactly. If they are copies, the certificate is void."
    return None


def _alike(runs: Floats) -> list[int]:
    """The runs that a weighted sum does not tell from all others."""
    rows = runs.reshape(len(runs), -1)
    sums = np.einsum("nk,k->n", rows, np.random.default_rng(0).random(rows.shape[1]))
    _, groups, sizes = np.unique(sums, return_inverse=True, return_counts=True)
    return list(np.flatnonzero(sizes[groups] > 1))


def _overlap(runs: Sequence[Floats], subjects: Ints) -> str | None:
    """Windows cut from one log: one run ends as another begins, as it is or after a shift and a turn."""
    count = max(int(np.searchsorted(np.cumsum([run.size for run in runs]), 4 * _MOST_VALUES)), 2)
    runs, lengths = runs[:count], np.array([len(run) for run in runs[:count]])
    values, stops = np.concatenate(runs), np.cumsum(lengths)
    with np.errstate(over="ignore", invalid="ignore"):
        as_given = (values * np.random.default_rng(0).random(values.shape[1])).sum(axis=1)
        strides = np.square(np.diff(values, axis=0)).sum(axis=1).astype(np.float32).astype(float)
    for marks, ends in ((as_given, stops), (strides, stops - 1)):
        for matched in (1, 4):
            confirmed, refuted = _continuations(marks, stops - lengths, ends, subjects, matched)
            if confirmed >= max(len(runs) / 10, 4 * refuted, 4):
                return (
                    f"{confirmed:,} of {len(runs):,} runs end as another begins, like overlapping windows "
                    f"cut from one log. They are not independent, so the certificate is void. {_WAY_OUT}"
                )
    return None


def _continuations(marks: Floats, starts: Ints, stops: Ints, subjects: Ints, matched: int) -> tuple[int, int]:
    """Of the runs that hold the first `matched` marks of another: how many go on like it, and how many not.

    Coarse values match by chance, but then they do not go on alike.
    """
    size = len(marks) - matched
    heads = np.flatnonzero(stops - starts > matched)
    if size < 1 or not len(heads):
        return 0, 0
    keys = np.sum([marks[shift : shift + size] * math.sqrt(2 + shift) for shift in range(matched)], axis=0)
    heads = heads[np.argsort(keys[starts[heads]])]
    others = heads[np.minimum(np.searchsorted(keys[starts[heads]], keys), len(heads) - 1)]
    places = np.flatnonzero(keys[starts[others]] == keys)
    owners = np.searchsorted(starts, places, side="right") - 1
    inner = (places > starts[owners]) & (places + matched < stops[owners])
    places, owners = places[inner], owners[inner]
    confirmed = refuted = 0
    for first in np.unique(owners, return_index=True)[1]:
        place, owner, other = places[first], owners[first], others[places[first]]
        length = min(stops[owner] - place, stops[other] - starts[other])
        tail, head = marks[place : place + length], marks[starts[other] : starts[other] + length]
        if subjects[owner] == subjects[other]:
            continue
        if ((tail == head) | np.isnan(tail + head)).mean() <= 0.9:  # rounding may split a few strides
            refuted += 1
        elif len(set(tail.tolist())) > length / 2:  # rest and steady motion look alike everywhere
            confirmed += 1
    return confirmed, refuted


def _ranked_traits(runs: Floats) -> Floats:
    """(N, traits), standardised ranks of each dimension's level, its extremity, its drift and its spread."""
    paths = runs.mean(axis=2)
    paths = np.where(np.isnan(paths), paths[:, :1], paths)  # after the end of a short run
    level = paths.mean(axis=1)
    traits = [level, np.abs(level - np.median(level, axis=0)), paths[:, -1] - paths[:, 0], paths.std(axis=1)]
    return _ranked(np.hstack(traits))


def _ranked(traits: Floats) -> Floats:
    ranked = []
    for trait in traits.T:
        _, index, counts = np.unique(trait, return_inverse=True, return_counts=True)
        if counts.max() <= 0.6 * len(trait):  # with more ties, the tests below would cry wolf
            ranks = (np.cumsum(counts) - counts / 2)[index]
            ranked.append((ranks - ranks.mean()) / ranks.std())
    return np.reshape(ranked, (len(ranked), len(traits))).T


def _clusters(ranks: Floats, name: str, groups: Ints) -> str | None:
    """One-way analysis of variance on the ranks."""
    from scipy.special import fdtrc

    _, index, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    between, within = len(sizes) - 1, len(groups) - len(sizes)
    if not ranks.size or between < 1 or within < _FEWEST / 2:
        return None
    share = max(float(np.sum(np.bincount(index, trait) ** 2 / sizes)) for trait in ranks.T) / len(groups)
    chance = fdtrc(between, within, share / between / (max(1 - share, 1e-12) / within)) * ranks.shape[1]
    if chance > _FALSE_ALARM or share - between / len(groups) < _LEAST_BETWEEN:
        return None
    return (
        f"The runs cluster by {name}: they differ more between its {len(sizes):,} values than chance allows. "
        f"The certificate holds for these alone, and runs of a new {name} may miss far more often. "
        f"Hold out whole groups with --group {name}."
    )


def _sequence(ranks: Floats) -> str | None:
    """The correlation of each run's ranks with those of the next."""
    from scipy.special import ndtr

    if not ranks.size or len(ranks) < _FEWEST:
        return None
    correlation = float((ranks[1:] * ranks[:-1]).mean(axis=0).max())
    chance = ndtr(-correlation * math.sqrt(len(ranks))) * ranks.shape[1]
    if chance > _FALSE_ALARM or correlation < _LEAST_CORRELATION:
        return None
    return (
        f"Each run resembles the next (rank correlation {correlation:.2f}), as windows of one log do, or "
        "runs that cluster by day or batch. Unless they were merely sorted, they are not independent, and "
        f"new runs may miss far more often than certified. {_WAY_OUT}"
    )
