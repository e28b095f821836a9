"""Results of the basin commands as tables and sentences, for the terminal and for reports alike."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from onspec.maritime.basin.calibration import Calibration, Residual
from onspec.maritime.basin.identification import Identification
from onspec.maritime.basin.simulation import Simulation
from onspec.maritime.basin.support import Support
from onspec.maritime.basin.vessel import AXES, UNITS
from onspec.maritime.rules.bank import TubeBank
from onspec.reach.display import rounded_up

MONITOR_NAMES = {
    "pacstl": "pacSTL",
    "pacstl_paper": "pacSTL, paper's sets",
    "advised": "advised",
    "stl": "STL",
    "stl_tuned": "STL, tuned",
    "tcpa": "TCPA",
    "tcpa_tuned": "TCPA, tuned",
    "none": "none",
}
_TERM_MEANINGS = {"M": "inertia", "D": "damping", "Q": "quadratic damping"}
_TERM_AXES = {"11": "surge", "22": "sway", "33": "yaw", "23": "sway from yaw", "32": "yaw from sway"}
Row = Mapping[str, Any]


class Section(NamedTuple):
    """A table and its notes. The first `labels` columns say what a row is about.

    With no header, the notes are the text.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    labels: int = 1


def _number(value: float | None, form: str = ".1f") -> str:
    return "-" if value is None or np.isnan(value) else format(value, form)


def held_windows(counts: Mapping[str, int]) -> str:
    windows, held, outside = counts["windows"], counts["held"], counts["outside_bands"]
    share = (
        f"{np.floor(1000 * held / windows) / 10:g} % ({held:,} of {windows:,} windows)"
        if windows
        else "no window"
    )
    return share + (f"; {outside:,} began outside the bands" if outside else "")


def identification_sections(found: Identification, output: Path | None) -> list[Section]:
    result, terms = found.as_json(), []
    for term, value in result["terms"].items():
        remark = "not excited" if term in found.not_excited else "not needed" * (value["error"] is None)
        figures = f"{value['guess']:.4g}", f"{value['fitted']:.4g}", _number(value["error"], ".2g")
        terms.append([term, f"{_TERM_MEANINGS[term[0]]}, {_TERM_AXES[term[1:]]}", *figures, remark])
    model = Section(
        f"The model of {found._vessel.name}, in SI units" + (f", written to {output}" if output else ""),
        ["term", "meaning", "first guess", "fitted", "standard error", ""],
        terms,
    )
    errors = [
        [row["trial"], f"{row['predictions']:,}"]
        + [_number(size and 1000 * size, ".4g") for size in row["position_error"].values()]
        + [_number(size, ".3f") for size in row["heading_error"].values()]
        for row in (*result["trials"], {"trial": "all", **result["held_out"]})
    ]
    others = "other trials" if len(result["trials"]) > 1 else "the rest of the trial"
    held_out = Section(
        f"Median error after {result['horizon']:g} s, on held-out motion",
        ["trial", "predictions", "guess [mm]", "fit [mm]", "guess [rad]", "fit [rad]"],
        errors,
        [f"Each prediction is by a fit to {others}, from the logged forces and the motion before it."],
    )
    sizes = [
        [f"{axis} [{UNITS[AXES.index(axis)]}]", *(f"{size:.3g}" for size in pair.values())]
        for axis, pair in result["residual"].items()
    ]
    title = "Root mean square of the residual b, on all trials"
    return [model, held_out, Section(title, ["axis", "first guess", "fitted"], sizes)]


def calibration_sections(
    found: Calibration, output: Path | None, held: Mapping[str, int] | None
) -> list[Section]:
    title = f"Support of the disturbance on {found._vessel.name}" + (
        f", written to {output}" if output else ""
    )
    sections = [_trials_section(found.as_json()["trials"]), support_section(title, found._support)]
    if found._against:
        sections.append(_against_section(found._residuals, found._against))
    if held:
        sections.append(Section(f"The tubes held {held_windows(held)}", (), ()))
    return sections


def _trials_section(trials: Sequence[Row]) -> Section:
    header = ["trial", "poses", "dropped", "jumps", "windows used"]
    rows = [
        [
            trial["trial"],
            f"{trial['poses']:,}",
            ", ".join(f"{count:,} {fault}" for fault, count in trial["dropped"].items()) or "none",
            str(trial["jumps"]),
            f"{trial['windows_used']:.0%}",
        ]
        for trial in trials
    ]
    return Section("Trials", header, rows, ["Windows that hold a jump or a long gap are not used."])


def support_section(title: str, support: Support, true: Support | None = None) -> Section:
    header = ["axis", "least", "greatest", "averaged over [s]"] + ["injected"] * bool(true)
    rows = [
        [f"{axis} [{UNITS[AXES.index(axis)]}]", f"{low:.3f}", f"{high:.3f}", f"{support.windows[axis]:g}"]
        + (["{:.3f} to {:.3f}".format(*true.disturbance[axis])] if true else [])
        for axis, (low, high) in support.disturbance.items()
    ]
    return Section(
        title, header, rows, [] if true else ["With z up: sway is to port, and yaw counter-clockwise."]
    )


def _against_section(residuals: Sequence[Residual], support: Support) -> Section:
    rows = []
    for trial in residuals:
        if (outside := trial.outside(support)).any():
            axes = ", ".join(np.compress(outside.any(axis=0), AXES))
            rows.append([trial.log.name, axes, f"{outside.any(axis=1).sum():,} of {len(outside):,}"])
    title = f"{len(rows)} of {len(residuals)} trials leave the support"
    return Section(title, ["trial", "in", "estimates outside"], rows)


def bank_section(title: str, bank: TubeBank) -> Section:
    first = bank.tubes[0]
    header = ["surge [m/s]", "misses", "epsilon", *(f"at {time:g} s" for time in first.times)]
    rows = [
        [f"{low:.3g} to {high:.3g}", str(tube.provenance["misses"])]
        + [rounded_up(epsilon) for epsilon in np.r_[tube.epsilon, tube.step_epsilons]]
        for tube, low, high in zip(bank.tubes, bank.edges, bank.edges[1:], strict=False)
    ]
    counts = "fitted on {training_runs:,} simulated runs and certified on {holdout_runs:,} more"
    note = (
        f"Each tube is {counts.format_map(first.provenance)}. With confidence 1 - {bank.beta:g}, a new run "
        "from the same distribution leaves it with probability at most epsilon."
    )
    return Section(title, header, rows, [note])


def sampling_section(simulated: Row, assumed: Sequence[str]) -> Section:
    name = simulated["vessel"]["name"]
    if "control" not in simulated:
        return Section(f"Runs of {name} are windows of the scenario's trials", (), (), _passage(simulated))
    columns = [simulated[name] for name in ("start", "control", "disturbance")]
    rows = [
        [axis, *("{:.3g} to {:.3g}".format(*ranges[axis]) if axis in ranges else "0" for ranges in columns)]
        for axis in AXES
        if any(axis in ranges for ranges in columns)
    ]
    header = ["axis", "start [m/s, rad/s]", "control [N, N m]", "disturbance [N, N m]"]
    held = "the whole run" if simulated["hold"] == "horizon" else f"{simulated['step']:g} s"
    note = f"Control is held for {held}, and the disturbance for {2 * simulated['step']:g} s."
    notes = [note, *(f"Assumed: {what}." for what in assumed)]
    return Section(f"Runs of {name} are drawn uniformly from", header, rows, notes)


def _passage(simulated: Row) -> list[str]:
    drawn = f"Each run begins at a random moment of a new trial of {simulated['duration']:g} s"
    if replay := simulated.get("replay"):
        return [
            f"{drawn}, which replays one of {', '.join(replay['trials'])}.",
            "Epsilon is about these logs. Try the tubes on another with onspec calibrate --tubes.",
        ]
    route = f"{len(simulated['route'])} waypoint(s)" if simulated["route"] else "a straight course"
    return [f"{drawn}, in which its autopilot follows {route} at {simulated['speed']:g} m/s."]


def encounter_section(sailed: Simulation, title: str | None = None) -> Section:
    header = ["monitor", "evades at [s]", "sees", "collides at [s]", "least gap [m]"]
    rows = [
        [
            MONITOR_NAMES[one.monitor],
            _number(one.evasion),
            one.kind or "-",
            _number(one.collision),
            f"{one.clearance:.2f}",
        ]
        for one in sailed._attempts
    ]
    scenario = sailed._scenario
    pair = f"{scenario.ego.name} meets {scenario.other.name}"
    promise = "" if sailed.epsilon is None else f" Their epsilon is {rounded_up(sailed.epsilon)}."
    note = f"Of the other vessel's motion, the tubes held {held_windows(sailed.coverage)}.{promise}"
    return Section(
        title or f"Simulated encounter: {scenario.name}, {pair}, sea {scenario.sea}", header, rows, [note]
    )
