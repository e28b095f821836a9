"""An advice in sentences."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from onspec.maritime.advice.outlook import Outlook
from onspec.maritime.advice.search import Decision
from onspec.maritime.advice.ship import DURATION
from onspec.maritime.feeds.reports import compass
from onspec.maritime.rules.duties import BOTH, EGO, OTHER
from onspec.reach.display import rounded_up

if TYPE_CHECKING:
    from onspec.maritime.advice.advice import Advice

_KINDS = ("is head-on", "is crossing", "is crossing", "is being overtaken", "is overtaking", "may come close")
_DUTIES = {EGO: "we give way", OTHER: "she gives way", BOTH: "both give way"}


def _metres(distance: float) -> str:
    return f"{distance:,.0f} m" if distance >= 10 else f"{distance:.1f} m"


def _duration(seconds: float) -> str:
    return f"{seconds / 60:.0f} min" if seconds >= 120 else f"{seconds:.0f} s"


def reasons(advice: "Advice", outlook: Outlook, decision: Decision) -> Iterator[str]:
    names = [
        f"target {name}" if isinstance(name, int | np.integer) else str(name)
        for name in outlook.targets.names
    ]
    yield _plan(advice, outlook, decision)
    yield from _duties(names, outlook, decision)
    for wrong, flags in decision.conduct.breaches(decision.trial, np.array([decision.turn])).items():
        wronged = ", ".join(names[row] for row in np.flatnonzero(flags[0] & decision.conduct.engaged))
        if wronged and decision.memory.manoeuvre:
            yield f"This plan {wrong} {wronged}: no lawful plan is as safe (rule 2)."
    yield from _doubts(names, outlook, decision)
    yield from advice._doubts
    yield from _guarantee(advice, outlook)
    if outlook.shore is None:
        yield "No keep-out areas were given, so this advice knows no land or shallows."
    elif decision.trial.land_later[0] or decision.unaltered.land_soon[0]:
        yield f"{'This plan' if decision.trial.land_later[0] else 'The direct course'} meets a keep-out area."


def _plan(advice: "Advice", outlook: Outlook, decision: Decision) -> str:
    own, leg = outlook.passage, decision.trial.plans[0, DURATION]
    order = f"steer {compass(advice.course)}"
    if abs(turn := math.degrees(math.remainder(advice.course - own.course, math.tau))) >= 5:
        order += f", {abs(turn):.0f}° to {'port' if turn > 0 else 'starboard'}"
    if advice.speed < own.cruise:
        order = f"{order}, at half speed" if advice.speed else "stop"
    if advice.status == "no_safe_option":
        return f"No plan keeps clear of everything. The least bad is to {order}."
    if leg:
        return f"{order.capitalize()}. Head for the goal again in about {_duration(leg)}."
    if math.hypot(own.goal_x, own.goal_y) < own.length:
        return "The goal is reached. Hold course and speed."
    return f"Head for the goal: {order}." if advice.status == "resume" else "Hold course and speed."


def _duties(names: list[str], outlook: Outlook, decision: Decision) -> Iterator[str]:
    direct, chosen = decision.unaltered.passings, decision.trial.passings
    for row in sorted(np.flatnonzero(decision.conduct.engaged), key=lambda row: direct.entry[0, row]):
        duty = decision.conduct.duties[outlook.targets.names[row]]
        who = _DUTIES.get(duty.gives_way, "we keep clear") + (f" (rule {duty.rule})" if duty.rule else "")
        text = f"{names[row][0].upper()}{names[row][1:]} {_KINDS[duty.kind]}: {who}."
        if np.isfinite(chosen.room[0, row]):
            distance, when = _metres(chosen.distance[0, row]), _duration(chosen.when[0, row])
            text += f" If she holds on, we pass {distance} off in {when}."
        if duty.gives_way == OTHER and np.isfinite(direct.entry[0, row]):
            standing = " We stand on, and act if she does not (rule 17)."
            text += " We no longer leave it to her (rule 17)." if decision.memory.manoeuvre else standing
        yield text


def _doubts(names: list[str], outlook: Outlook, decision: Decision) -> Iterator[str]:
    targets, near_term = outlook.targets, decision.near_term
    for row in np.flatnonzero(~near_term.guaranteed):
        if not targets.placed[row]:
            yield f"Where {names[row]} is now is not known, so this plan takes no account of her."
        elif not targets.directed[row]:
            yield f"The speed or course of {names[row]} is not known, so she is given a wider berth."
        elif near_term.stale[row]:
            age = _duration(targets.age[row])
            yield f"The report of {names[row]} is {age} old, so she is given a wider berth."
        else:
            yield f"The tubes carry no guarantee for a report like that of {names[row]}."


def _guarantee(advice: "Advice", outlook: Outlook) -> Iterator[str]:
    near = f"the next {outlook.timing.near:g} s"
    if not outlook.targets.names:
        yield "There are no targets."
        return
    if advice.epsilon is not None and advice.clearance > 0:
        whole = 1 if advice.clearance >= 10 else 10
        yield (
            f"For {near} the certified tubes keep every target "
            f"{_metres(math.floor(advice.clearance * whole) / whole)} off or more "
            f"(epsilon {rounded_up(advice.epsilon)}), if the ship answers as described."
        )
    else:
        yield f"Nothing is certified for {near} about all targets together."
    yield "Beyond that the targets are taken to hold course and speed, with a margin and no guarantee."
