"""How the monitor's own predictions have fared, in words, for replay and watch alike."""

from collections.abc import Mapping
from typing import Any

Adapted = Mapping[str, Any] | None  # as TrafficMonitor.adapted gives it


def running_coverage(adapted: Adapted) -> str:
    """One line; empty while there is nothing to tell."""
    if not adapted or adapted["unjudged_share"] is None:
        return ""
    if not adapted["judged"]:
        return "No prediction of a vessel under way could be judged."
    return (
        f"Predictions held: {100 * adapted['coverage']:.1f} % of {adapted['judged']:,}; "
        f"{100 * adapted['unjudged_share']:.0f} % of all could not be judged. "
        f"Sets widened {adapted['widening']:.2f} times."
    )


def coverage_notes(adapted: Adapted) -> list[str]:
    """What is said at the end of a run."""
    notes = [line] if (line := running_coverage(adapted)) else []
    if adapted and adapted["at_cap"]:
        notes.append(
            f"At {adapted['at_cap']:,} reports of vessels under way the sets were as wide as they may get, "
            "and so had no guarantee."
        )
    return notes
