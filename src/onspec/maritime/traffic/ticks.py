"""The monitor's clock, which the reports carry, and its ticks."""

import math


class TickClock:
    """Ticks are the multiples of `step`. A tick comes after the reports of its own time."""

    def __init__(self, step: float) -> None:
        self.step = step
        self.now = self.next_tick = -math.inf

    @property
    def started(self) -> bool:
        return self.now > -math.inf

    def tick(self) -> None:
        self.now = self.next_tick
        self.next_tick = max(
            (round(self.now / self.step) + 1) * self.step, math.nextafter(self.now, math.inf)
        )

    def skip_ticks_before(self, time: float) -> None:
        self.next_tick = max(math.ceil(time / self.step) * self.step, time)

    def stop(self) -> None:
        self.now = self.next_tick = -math.inf
