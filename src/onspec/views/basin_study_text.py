"""A study as tables and sentences, for the terminal and for reports alike."""

from collections.abc import Sequence

from onspec.maritime.basin.demo import Demo
from onspec.maritime.basin.monitors import LONGEST_TCPA
from onspec.maritime.basin.support import SEAS
from onspec.reach.display import rounded_up
from onspec.views.basin_text import MONITOR_NAMES, Row, Section, bank_section, held_windows, support_section

SEA_NAMES = {"still": "still water", "waves": "waves"}
_FIGURES = ("time_to_evasion", "collision_rate", "detection_rate", "false_alarm_rate")
_FIGURES_HEADER = ("evades at [s]", "collides [%]", "detects [%]", "false alarms [%]")
_VARIANTS = {
    "base": "the tugboat S meets the drillship L",
    "onset": "the formula asks that the encounter has not begun yet",
    "t_h_20": "the risk of collision is judged over 20 s, not 10 s",
    "S-S": "S meets another S",
    "L-S": "L is the ego, and meets S",
    "ellipsoid": "one ellipsoid a step, scaled to the usual epsilon",
    "sway_thrust": "the ego can work against sideslip",
    "jonswap": "wave loads that the tubes were not sampled from",
    "starboard": "the clear pass alone, on the other side, where a needless turn crosses the other's path",
}


def _estimate(row: Row, key: str) -> str:
    """A figure with its interval; rates in percent."""
    scale, interval = 100 if "rate" in key else 1, row[f"{key}_interval"]
    text = "-" if row[key] is None else f"{scale * row[key]:.1f}"
    text += f" ({scale * interval[0]:.1f}–{scale * interval[1]:.1f})" if interval else ""
    return text.replace("100.0", "100")


def question_section(trials: int) -> Section:
    text = (
        "A model tugboat, the ego, meets a drillship that wanders under random forces. A monitor watches the "
        "drillship and says when to turn away: too late and they collide, too readily and it evades vessels "
        f"that would have passed clear. Each monitor is tried on the same {trials} simulated head-on "
        "meetings, crossings and clear passes, in still water and again in waves."
    )
    monitors = (
        "pacSTL checks the rules of the road, written in signal temporal logic (STL), against every motion "
        "in a certified tube of where the drillship can go. Plain STL checks one predicted path. TCPA "
        "watches the time to the closest point of approach. Which keeps the vessels apart?"
    )
    return Section("The question", (), (), [text, monitors])


def answer_section(results: Row) -> Section:
    """What the overall rates say, whichever way they fall."""
    rows = {row["monitor"]: row for row in results["overall"]}

    def share(monitor: str, key: str = "collision_rate") -> str:
        return f"{100 * rows[monitor][key]:.3g} %"

    if rows["none"]["detection_rate"] is None:
        return Section("The answer", (), (), ["Every scenario is a clear pass, so any alarm is a false one."])
    text = (
        f"With no monitor, {share('none')} of the encounters collide. With pacSTL {share('pacstl')} "
        f"do, and {share('pacstl_paper')} with the paper's sets. With STL {share('stl')} do and with TCPA "
        f"{share('tcpa')}, but once their thresholds are tuned on separate trials, {share('stl_tuned')} and "
        f"{share('tcpa_tuned')}. An ego that steers by the advice, not by the fixed turn, collides in "
        f"{share('advised')}."
    )
    quiet = [row for row in rows.values() if (row["false_alarm_rate_interval"] or [0])[0] <= 0.05]
    least = min(quiet, key=lambda row: row["collision_rate"])["collision_rate_interval"][1]
    best = [MONITOR_NAMES[row["monitor"]] for row in quiet if row["collision_rate_interval"][0] <= least]
    verdict = f"Best, by fewest collisions, as far as these trials tell them apart: {'; '.join(best)}."
    if MONITOR_NAMES["none"] in best:
        verdict = "No monitor with few false alarms does clearly better than none at all."
    if noisy := [row["monitor"] for row in rows.values() if row not in quiet]:
        rates = (f"{MONITOR_NAMES[name]} ({share(name, 'false_alarm_rate')})" for name in noisy)
        verdict += f" Not ranked, for more than 5 % false alarms: {'; '.join(rates)}."
    margin = "pacSTL's margin comes from its certified tubes, and is not tuned on any encounter."
    if results["tuning"]["tcpa_limit"] == LONGEST_TCPA:
        margin += (
            " Too few clear passes enter TCPA's sectors to limit it, so tuned TCPA evades whatever closes in "
            "them, however far off. Other traffic would give it false alarms that these trials cannot show."
        )
    return Section("The answer", (), (), [text, verdict, margin])


def monitors_section(results: Row) -> Section:
    tuning = results["tuning"]
    limit = tuning["tcpa_limit"]
    meanings = {
        "pacstl": "the encounter rules may hold for some motion in the other's certified tube",
        "pacstl_paper": "the same, over the paper's wider sets: one ellipsoid a step",
        "advised": "the way to the goal is not clear; the ego then steers what the advisor says",
        "stl": "the rules hold for the one predicted path, the tube's centre",
        "stl_tuned": f"the same, with a robustness above {tuning['stl_threshold']:.2f} s in place of 0",
        "tcpa": "the other is ahead or to starboard, and the closest approach within t_h",
        "tcpa_tuned": "the same, "
        + (f"within {limit:.3g} s" if limit < LONGEST_TCPA else "however far off it is"),
        "none": "never",
    }
    rows = {row["monitor"]: row for row in results["overall"]}
    lines = [
        [name, meanings[monitor], *(_estimate(rows[monitor], key) for key in _FIGURES[1::2])]
        for monitor, name in MONITOR_NAMES.items()
    ]
    passes = " and ".join(
        "{scenario} ({ego} passes {other}, sea {sea})".format_map(one) for one in tuning["tuned_on"]
    )
    notes = [
        "STL is signal temporal logic, and TCPA the time to the closest point of approach. At its first "
        "alarm the ego makes the paper's fixed turn to starboard, unless it is advised. In brackets: 95 % "
        "confidence intervals.",
        f"A tuned threshold is the most alert one that keeps false alarms within 5 % on {tuning['trials']} "
        f"separate trials of the scenario {passes}.",
    ]
    return Section("The monitors", ["monitor", "alarms when", *_FIGURES_HEADER[1::2]], lines, notes)


def results_section(results: Row) -> Section:
    rows = results["rows"]
    header = ["scenario", "sea", "monitor", "evades at [s]", "collides [%]", "alarms [%]", "head-on/crossing"]
    lines = [
        [
            *(row["scenario"], row["sea"], MONITOR_NAMES[row["monitor"]]),
            *(_estimate(row, key) for key in ("time_to_evasion", "collision_rate")),
            _estimate(row, "false_alarm_rate" if row["detection_rate"] is None else "detection_rate"),
            "{head_on}/{crossing}".format_map(row["observed"]),
        ]
        for row in rows
    ]
    clear = dict.fromkeys(row["scenario"] for row in rows if row["detection_rate"] is None)
    notes = [
        "Head-on/crossing counts the alarms by the kind that the monitor saw. "
        + (f"An alarm is a false one in {', '.join(clear)}." if clear else "No scenario is a clear pass."),
        "A monitor decides only when to evade. The paper's fixed manoeuvre does not always clear the other "
        "vessel, and begun late it turns the ego across its path.",
    ]
    if any(row["paper"] for row in rows):
        theirs = "{time_to_evasion:.2f} s, {collision_rate:.0%}, {detection_rate:.0%}, n={observed}"
        header.append("paper's hardware")
        for line, row in zip(lines, rows, strict=True):
            line.append(theirs.format_map(row["paper"]) if row["paper"] else "")
        notes.append(
            "The last column is the paper's, not ours: evasion, collisions and detections in its n hardware "
            "trials that were observed as that kind, from start states that it does not give."
        )
    title = (
        f"Each monitor on the same {rows[0]['trials']:,} simulated trials a cell ({results['shape']} sets)"
    )
    return Section(title, header, lines, notes, labels=3)


def _variants_section(title: str, rows: Sequence[Row]) -> Section:
    lines = [
        [
            row["variant"],
            row["sea"],
            MONITOR_NAMES[row["monitor"]],
            *(_estimate(row, key) for key in _FIGURES),
        ]
        for row in rows
    ]
    shown = "; ".join(f"{name}: {_VARIANTS[name]}" for name in dict.fromkeys(row["variant"] for row in rows))
    notes = [f"Head-on and crossing together. The variants are {shown}."]
    return Section(title, ["variant", "sea", "monitor", *_FIGURES_HEADER], lines, notes, labels=3)


def variants_sections(results: Row) -> list[Section]:
    """The transfer of thresholds and the ablations, if there were any."""
    if all(row["variant"] == "base" for row in results["ablations"]):
        return []
    ablations = _variants_section("Ablations", results["ablations"])
    theirs = [f"{time} s" if (time := row["paper_time_to_evasion"]) else "" for row in results["ablations"]]
    return [
        _variants_section("The same thresholds on other vessels, seas and passes", results["transfer"]),
        ablations._replace(
            header=[*ablations.header, "paper's"],
            rows=[[*line, time] for line, time in zip(ablations.rows, theirs, strict=True)],
            notes=[*ablations.notes, "The last column is the time to evasion in the paper's own simulation."],
        ),
    ]


def coverage_section(rows: Sequence[Row]) -> Section:
    lines = [
        [
            row["scenario"] or row["variant"],
            row["sea"],
            held_windows(row),
            rounded_up(row["epsilon"]) if row["epsilon"] else "-",
        ]
        for row in rows
    ]
    note = "Epsilon covers only windows that start, and are driven, as the tube's runs were."
    header = ["trials", "sea", "held by its tube", "epsilon"]
    return Section("The other vessel's motion in these trials", header, lines, [note])


def study_sections(results: Row) -> list[Section]:
    details = [results_section(results), *variants_sections(results), coverage_section(results["coverage"])]
    return [*details, monitors_section(results), answer_section(results)]


def calibrated_sections(demo: Demo) -> list[Section]:
    return [
        support_section(
            f"The disturbance found in simulated logs: {SEA_NAMES[sea]}", found._support, SEAS[sea]
        )
        for sea, found in demo.calibrations.items()
    ]


def certified_sections(demo: Demo) -> list[Section]:
    return [
        bank_section(f"The drillship's tubes: {SEA_NAMES[sea]}", bank) for sea, bank in demo.banks.items()
    ]


def demo_sections(demo: Demo, results: Row) -> list[Section]:
    """For a terminal, where the end is what stays in sight."""
    ending = [
        question_section(results["rows"][0]["trials"]),
        monitors_section(results),
        answer_section(results),
    ]
    return [*calibrated_sections(demo), *certified_sections(demo), *ending]
