"""A record for each of some pairs of vessels, kept from one batch of looks to the next."""

import numpy as np

from onspec._arrays import Bools, Ints
from onspec.maritime.traffic.fleet import Records
from onspec.maritime.traffic.search import SLOT, merged


class PairTable:
    """Records in the order of their keys, which are `ego slot << 32 | other slot`."""

    def __init__(self, dtype: np.dtype[np.void]) -> None:
        self.keys: Ints = np.empty(0, np.int64)
        self.records: Records = np.empty(0, dtype)

    def enter(self, keys: Ints, wanted: Bools) -> tuple[Ints, Ints]:
        """Add a record of zeros for each wanted key that has none.

        Returns which of the keys have a record, and where.
        """
        pairs = merged(self.keys, keys[wanted]) if wanted.any() else self.keys
        if len(pairs) > len(self.keys):
            records = np.zeros(len(pairs), self.records.dtype)
            records.put(np.searchsorted(pairs, self.keys), self.records)
            self.keys, self.records = pairs, records
        if not len(pairs):
            return pairs, pairs
        places = np.minimum(np.searchsorted(pairs, keys), len(pairs) - 1)
        rows = np.flatnonzero(pairs[places] == keys)
        return rows, places[rows]

    def keep(self, kept: Bools) -> None:
        if not kept.all():
            self.keys, self.records = self.keys[kept], self.records.compress(kept)

    def remove(self, slot: int | None) -> Records:
        """Take out the pairs that have this slot on either side, or else all."""
        gone = np.full(len(self.keys), slot is None) | (self.keys >> 32 == slot) | (self.keys & SLOT == slot)
        records = self.records.compress(gone)
        self.keep(~gone)
        return records
