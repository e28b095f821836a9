"""Which vessel the encounters are seen from."""

from typing import Literal

from onspec.maritime.feeds.reports import vessel_id

Own = int | Literal["own", "all"] | None


def parse_own(text: str | None) -> Own:
    """The value of --own."""
    if text is None:
        return None
    word = text.strip().lower()
    return "all" if word == "all" else "own" if word == "own" else vessel_id(text)
