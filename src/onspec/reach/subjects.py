"""Subjects, such as runs, people or vessels: which are held out, and which of their windows are drawn.

Windows of one subject are not independent. So subjects are split whole, and a certificate counts one random
window of each. Every choice here depends on the seed and on names alone, never on an outcome.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import kernel
from onspec.errors import OnspecError

Records = NDArray[Any]


def shuffled(subjects: int, seed: int) -> Ints:
    """The split of a known number of subjects: hold out the last ones of this order."""
    return np.random.default_rng(seed).permutation(subjects)


def is_held_out(subjects: Ints, seed: int) -> Bools:
    """The split of subjects that arrive one by one: about half, and the same ones in every file."""
    return scrambled(subjects, seed) >= 2**63


def group_numbers(groups: object, runs: int) -> Ints:
    """The subject of each run, numbered in order of appearance: its group, or with None the run itself."""
    if groups is None:
        return np.arange(runs)
    numbered: dict[object, int] = {}
    try:
        labels = list(groups)  # type: ignore[call-overload]
        subjects = [numbered.setdefault(label, len(numbered)) for label in labels if label == label]
    except (TypeError, ValueError):
        subjects = []
    if isinstance(groups, str) or len(subjects) != runs or len(labels) != runs:
        raise OnspecError(f"groups must give a label, such as its day, for each of the {runs:,} runs.")
    return np.array(subjects, np.int64)


def grouped_split(subjects: Ints, held_out: int, seed: int) -> tuple[Ints, Ints]:
    """All runs of the training groups in random order, and one random run of each held-out group."""
    groups = shuffled(int(subjects.max()) + 1, seed)
    order = shuffled(len(subjects), seed + 1)
    is_held = np.isin(subjects[order], groups[len(groups) - held_out :])
    return order[~is_held], order[is_held][np.unique(subjects[order[is_held]], return_index=True)[1]]


def scrambled(numbers: Ints, seed: int) -> NDArray[np.uint64]:
    """A random-looking number for each, the same in every file and process: SplitMix64's output function."""
    bits = numbers.astype(np.uint64) ^ np.random.SeedSequence(seed).generate_state(1, np.uint64)
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(bits ^ (bits >> 31), dtype=np.uint64)


class Lottery:
    """Up to `each` windows of every subject, drawn at random from all that are offered.

    Each window has a ticket that depends on the seed, the subject and the moment alone, and the lowest win.
    So the draw is blind to the outcome, and does not depend on how the recording is cut. The more subjects
    there are, the fewer windows each keeps: `most` in all, or one each. That bounds the memory.
    """

    def __init__(self, record: np.dtype[Any], seed: int, each: int, most: int) -> None:
        self._seed, self._each, self._most = seed, each, most
        self._slots: dict[int, int] = {}
        self._tickets = np.empty((0, each))
        self._records = np.empty((0, each), record)

    def offer(self, subjects: Ints, moments: Floats, records_of: Callable[[Ints], Records]) -> None:
        """Offer windows, each once. `records_of` is asked only for the winners, by their indices.

        Two moments of one subject must differ by 0.001 or more.
        """
        named, index = np.unique(subjects, return_inverse=True)
        slots = self._find_slots(named)[index]
        keys = scrambled(subjects, self._seed).astype(np.int64) + np.rint(1000 * moments).astype(np.int64)
        winners = np.full(self._tickets.shape, -1)
        _displace(self._tickets, winners, slots, scrambled(keys, self._seed).astype(float))
        self._records[winners >= 0] = records_of(winners[winners >= 0])

    def drawn(self) -> Records:
        """By subject, then in the order of the draw: each subject's first is a random window of its own."""
        slots, places = np.nonzero(np.isfinite(self._tickets))
        subjects = np.fromiter(self._slots, np.int64)
        order = np.lexsort((self._tickets[slots, places], subjects[slots]))
        return self._records[slots[order], places[order]]

    def _find_slots(self, subjects: Ints) -> Ints:
        slots = [self._slots.setdefault(subject, len(self._slots)) for subject in subjects.tolist()]
        if more := len(self._slots) - len(self._tickets):
            size = min(max(self._most // len(self._slots), 1), self._each)
            best = np.argsort(self._tickets, axis=1)[:, :size]
            tickets, records = (np.take_along_axis(kept, best, 1) for kept in (self._tickets, self._records))
            self._tickets = np.concatenate([tickets, np.full((more, size), np.inf)])
            self._records = np.concatenate([records, np.zeros((more, size), records.dtype)])
        return np.array(slots, np.int64)


def among_first(subjects: Ints, count: int = 1) -> Bools:
    """Which windows of a draw, given by their subjects, are among the first `count` of their subject."""
    _, firsts, index = np.unique(subjects, return_index=True, return_inverse=True)
    return np.arange(len(subjects)) - firsts[index] < count


def equal_weights(subjects: Ints) -> Floats:
    """Weights that sum to 1 over each subject's windows."""
    _, index, counts = np.unique(subjects, return_inverse=True, return_counts=True)
    return 1 / counts[index]


@kernel
def _displace(held: Floats, winners: Ints, slots: Ints, tickets: Floats) -> None:
    """Keep the lowest tickets of each slot. `winners` says which of the new ones took each place."""
    for i in range(len(slots)):
        slot, highest = slots[i], 0
        for place in range(held.shape[1]):
            highest = place if held[slot, place] > held[slot, highest] else highest
        if tickets[i] < held[slot, highest]:
            held[slot, highest], winners[slot, highest] = tickets[i], i
