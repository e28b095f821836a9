"""Which vessel the encounters are seen from."""

import math
from typing import Literal

import numpy as np

from onspec._arrays import Ints
from onspec.maritime.feeds.reports import vessel_id
from onspec.maritime.traffic.fleet import Records

Own = int | Literal["own", "all"] | None


def parse_own(text: str | None) -> Own:
    """The value of --own."""
    if text is None:
        return None
    word = text.strip().lower()
    return "all" if word == "all" else "own" if word == "own" else vessel_id(text)


class Viewpoint:
    """The user's choice of an own ship, and the vessel that has turned out to be her."""

    def __init__(self, own: Own) -> None:
        self.own = own
        self.ego: int | None = None
        self.lost_at = -math.inf  # unless another fix comes first

    @property
    def has_own(self) -> bool:
        return self.own not in ("all", None)

    def fixes(self, rows: Records) -> Ints:
        """Which of these reports are the own ship's."""
        return np.flatnonzero(rows["ego"] & (self.own != "all"))

    def take(self, fix: np.void) -> None:
        self.ego, self.lost_at = int(fix["vessel"]), float(fix["lost_at"])
        self.own = "own" if self.own is None else self.own
