"""An audit's figures in words and tables, for the terminal and the report alike."""

from collections.abc import Mapping
from typing import Any

from onspec.maritime.learning.coverage import CONFIDENCE
from onspec.reach.display import rounded_up

Figures = Mapping[str, Any]
MONITOR_NAMES = {"pacstl": "pacSTL", "stl": "STL on the centres", "tcpa": "TCPA"}
_MOST_NAMED = 8


def groups(figures: Figures) -> dict[str, Figures]:
    """The coverage of each group that has vessels, by its name in words."""
    others = figures["groups"]
    named = {
        "under way": figures,
        "under way, in an encounter": others["in_encounter"],
        "all, moored too": others["all"],
        "learned from, under way": others["learned_from"],
    }
    return {name: group for name, group in named.items() if group["vessels"]}


def verdict(figures: Figures) -> str:
    """Whether the traffic agrees with epsilon, in plain words."""
    if figures["coverage"] is None:
        return (
            "No vessel under way that is new to the bank was followed for a whole window, so this traffic "
            "says nothing about epsilon."
        )
    epsilon = rounded_up(figures["epsilon"])
    endings = {
        "confirmed": "this traffic confirms it.",
        "consistent": "this traffic is consistent with it, but has too few vessels to confirm it."
        if figures["coverage"] >= 1 - figures["epsilon"]
        else "this traffic falls short of it, but has too few vessels to rule out chance.",
        "contradicted": "it DOES NOT HOLD on this traffic. Make a bank for it with `onspec learn`.",
    }
    return (
        f"{_counted(figures['vessels'], 'vessel')} under way stayed in the tubes in "
        f"{_percent(figures['coverage'])} of their windows. Epsilon {epsilon} promises "
        f"{_percent(1 - float(epsilon))}: {endings[figures['agreement']]}"
    )


def widened_headline(figures: Figures) -> str:
    return (
        "The monitor widens the sets that miss. So widened, they held "
        f"{_percent(figures['adapted']['coverage'])}. By the speed at a window's start:"
        if figures["coverage"] is not None
        else "By the speed at a window's start:"
    )


def coverage_table(figures: Figures) -> list[dict[str, str]]:
    return [
        {
            "vessels": name,
            "count": f"{group['vessels']:,}",
            "coverage": _percent(group["coverage"]),
            f"{100 * CONFIDENCE:g} % interval": "{:.1f}–{:.1f} %".format(
                *(100 * p for p in group["coverage_interval"])
            ),
            "epsilon is": "(no test)" if name.startswith("learned") else group["agreement"],
            **_widths(group),
        }
        for name, group in groups(figures).items()
    ]


def speed_table(figures: Figures) -> list[dict[str, str]]:
    return [
        {
            "speed, m/s": "{:g}–{:g}".format(*group["speeds"]),
            "vessels": f"{group['vessels']:,}",
            "coverage": _percent(group["coverage"]),
            "epsilon is": group["agreement"] if group["guaranteed"] else "not claimed",
            **_widths(group),
        }
        for group in figures["by_speed"]
    ]


def _widths(group: Figures) -> dict[str, str]:
    adapted = group["adapted"]
    return {
        "half-width at 60 s": f"{group['cross_track_half_width']:,.0f} m",
        "widened": f"{_percent(adapted['coverage'])}, {adapted['cross_track_half_width']:,.0f} m",
    }


def alarm_headline(figures: Figures) -> str:
    whose = {"all": "every vessel", "own": "the own ship"}.get(figures["own"], figures["own"])
    looks, encounters = figures["looks"], _counted(figures["true_encounters"], "encounter")
    return (
        f"Alarms of {whose}, over {figures['hours_under_way']:,.1f} hours under way: an alarm was due at "
        f"{looks['true']:,} of {_counted(looks['judged'], 'look')}, in {encounters}."
    )


def shown(value: float | None, form: str) -> str:
    return "-" if value is None else form.format(value)


def level_table(figures: Figures) -> list[dict[str, str]]:
    rows = []
    for name, level in figures["levels"].items():
        alerts = {"onspec": level}
        if plotter := level["plotter"]:
            setting = f"plotter, {plotter['cpa']:,.0f} m in {plotter['tcpa']:.0f} s"
            alerts[setting + ", moving targets" * plotter["ignores_stopped"]] = plotter
        rows += [
            {
                "level": name,
                "passes": f"{level['passes']:,}",
                "alerts of": whose,
                "recall": shown(found["recall"], "{:.3f}"),
                "precision": shown(found["precision"], "{:.3f}"),
                "alerts an hour": shown(found["alerts_per_hour"], "{:,.2f}"),
                "lead time": shown(found["lead_time"], "{:g} s"),
            }
            for whose, found in alerts.items()
        ]
    return rows


def level_headline(figures: Figures) -> str:
    """What the levels are judged by, and where a plotter does better."""
    text = (
        "Each level is judged by the close passes that really followed, beside the quietest CPA/TCPA alarm "
        "of a plotter that tells as many of them in time, or as nearly as it can."
    )
    for name, ours in figures["levels"].items():
        if not (plotter := ours["plotter"]):
            continue
        gains = {
            "is more precise": (plotter["precision"] or 0) > (ours["precision"] or 0),
            "is quieter": (plotter["alerts_per_hour"] or 0) < (ours["alerts_per_hour"] or 0),
            "is earlier": (plotter["lead_time"] or 0) > ours["lead_time"],
            "tells more": plotter["recall"] > ours["recall"],
        }
        if better := [gain for gain, holds in gains.items() if holds]:
            short = ", but tells fewer" * (plotter["recall"] < ours["recall"])
            text += f" At {name}, the plotter {' and '.join(better)}{short}."
    return text


def alarm_table(figures: Figures) -> list[dict[str, str]]:
    return [
        {
            "monitor": MONITOR_NAMES[name],
            "recall": shown(monitor["recall"], "{:.3f}"),
            "precision": shown(monitor["precision"], "{:.3f}"),
            "encounters caught": f"{monitor['encounters_caught']:,}",
            "alarms an hour": shown(monitor["alarms_per_hour"], "{:,.1f}"),
            "lead time": shown(monitor["lead_time"], "{:g} s"),
        }
        for name, monitor in figures["monitors"].items()
    ]


def notes(figures: Figures) -> list[str]:
    """What the figures leave out."""
    sentences = []
    if learned := figures["learned_from"]:
        more = f" and {len(learned) - _MOST_NAMED:,} more" if len(learned) > _MOST_NAMED else ""
        names = ", ".join(learned[:_MOST_NAMED]) + more
        sentences.append(
            f"The bank was learned from {len(learned):,} of these vessels ({names}). "
            "They count for the alarms, but for coverage only in their own row."
        )
    if figures["true_encounters"] and not figures["groups"]["in_encounter"]["vessels"]:
        sentences.append(
            "No vessel in an encounter was both under way and new to the bank, so none has a row."
        )
    if outside := figures["outside_bands"]:
        sentences.append(f"{_counted(outside, 'vessel')} had speeds for which the bank promises nothing.")
    windows, looks = figures["windows"], figures["looks"]
    if windows["unjudged"] or looks["unjudged"]:
        sentences.append(
            f"{windows['unjudged']:,} of {sum(windows.values()):,} windows under way and "
            f"{_counted(looks['unjudged'], 'look')} could not be judged: a vessel fell silent or gave no "
            "speed, or the recording ended."
        )
    return sentences


def _percent(share: float) -> str:
    return f"{100 * share:.1f} %"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
