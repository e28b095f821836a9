"""Which row of the fleet's table each vessel has."""

import math

import numpy as np

from onspec._arrays import Bools, Floats, Ints

Key = int  # twice a vessel's id, plus 1 if these are the own ship's fixes


class Slots:
    """At most `capacity` vessels, and the own ship. Each keeps its slot until the time when it is forgotten.

    Slots are released later than that, whenever a batch ends. No result may depend on when, so a vessel
    that returns after its time gets a new slot, and a forgotten one takes no room.
    """

    def __init__(self, capacity: int, memory: float) -> None:
        self.order: Ints = np.empty(0, np.int64)  # the slots in use, oldest first
        self._capacity, self._memory = capacity, memory  # no vessel is forgotten sooner after a report (s)
        self._of: dict[Key, int] = {}
        self._keys: list[Key] = []
        self._until: list[float] = []
        self._free: list[int] = []
        self._new: list[int] = []
        self._full_until = -math.inf

    def __len__(self) -> int:
        """How many there are, free or not."""
        return len(self._keys)

    def assign(self, ids: Ints, own: Bools, times: Floats, untils: Floats, egos: Bools) -> tuple[Ints, Ints]:
        """The slot of each report, or -1 if there is no room; and the slots that are new."""
        slots: list[int] = []
        known, kept_until = self._of, self._until
        for key, time, until in zip((2 * ids + own).tolist(), times.tolist(), untils.tolist(), strict=True):
            if (slot := known.get(key, -1)) < 0 or time > kept_until[slot]:
                slot = self._enrol(key, time, bool(egos[len(slots)]))
            if slot >= 0:
                kept_until[slot] = until
            slots.append(slot)
        new, self._new = np.array(self._new, np.int64), []
        if len(new):
            self.order = np.concatenate([self.order, new])
        return np.array(slots, np.int64), new

    def release(self, slots: Ints) -> None:
        for slot in slots.tolist():
            if self._of.get(self._keys[slot]) == slot:
                del self._of[self._keys[slot]]
            self._free.append(slot)
        self.order, self._full_until = self.order[~np.isin(self.order, slots)], -math.inf

    def _enrol(self, key: Key, time: float, is_ego: bool) -> int:
        self._of.pop(key, None)
        if (slot := self._take_over(key, time)) is None:
            if not self._has_room(time, self._capacity + is_ego):
                return -1
            if not self._free:
                self._free.append(len(self))
                self._keys.append(key)
                self._until.append(time)
            self._new.append(slot := self._free.pop())
        self._of[key], self._keys[slot] = slot, key
        return slot

    def _take_over(self, key: Key, time: float) -> int | None:
        """The own ship's MMSI may become known after her first fixes."""
        vessel, own = divmod(key, 2)
        if not own or vessel < 0:
            return None
        unnamed = [old for old, slot in self._of.items() if old % 2 and old < 0 and time <= self._until[slot]]
        return self._of.pop(unnamed[-1]) if unnamed else None

    def _has_room(self, time: float, capacity: int) -> bool:
        if len(self._of) >= capacity and time > self._full_until:
            for key in [key for key, slot in self._of.items() if time > self._until[slot]]:
                del self._of[key]
            self._full_until = min([time + self._memory, *(self._until[slot] for slot in self._of.values())])
        return len(self._of) < capacity
