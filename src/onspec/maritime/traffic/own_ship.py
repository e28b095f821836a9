"""Which vessel the encounters are seen from."""

from typing import Literal

from onspec.maritime.feeds.reports import vessel_id
from onspec.maritime.traffic.fleet import Records
from onspec.maritime.traffic.ticks import Moments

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

    @property
    def has_own(self) -> bool:
        return self.own not in ("all", None)

    def undecided_for(self, rows: Records) -> int:
        """How many of these reports come before the one that shows an own ship, if none has yet."""
        return int(rows["ego"].argmax()) if self.own is None and rows["ego"].any() else len(rows)

    def follow(self, moments: Moments, until: int) -> None:
        """Take in the own ship's fixes up to and at this moment."""
        if self.has_own:
            rows = moments.row[: until + 1][moments.slot[: until + 1] >= 0]
            for row in rows[moments.pool["ego"][rows]][-1:]:
                self.ego = int(moments.pool["vessel"][row])
