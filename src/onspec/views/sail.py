"""The runs of `onspec sail` as a table, as JSON and as a report that animates each."""

import math
import os
from dataclasses import replace
from typing import Any

import numpy as np

from onspec.maritime.advice.advice import Advice
from onspec.maritime.review.judging.findings import Finding, verdict_of
from onspec.maritime.review.sail import STEP, Conditions, SailedRun
from onspec.maritime.rules.rules import NAUTICAL_MILE, Rules

_STEPS_A_FRAME, _POINTS_OF_A_PLAN = 3, 28
_TARGETS = {"hold": "keep to their routes", "manoeuvre": "turn at random", "advised": "follow the advice too"}


class Logbook:
    """Keeps of each run what is shown, since its advices would fill the memory."""

    HEADER = (
        "situation",
        "least distance",
        "arrived",
        "detour",
        "delay",
        "alterations",
        "no safe option",
        "verdict",
    )

    def __init__(self, conditions: Conditions, rules: Rules, animated: bool) -> None:
        self._conditions, self._limit, self._animated = conditions, rules.cpa_limit, animated
        self._figures: list[dict[str, Any]] = []
        self._films: list[dict[str, Any]] = []
        self.runs: list[SailedRun] = []

    def enter(self, run: SailedRun, findings: list[tuple[str, Finding]]) -> None:
        unmet = [{"other": other, **one._asdict()} for other, one in findings if one.status != "satisfied"]
        verdict = verdict_of([finding for _, finding in findings])
        self._figures.append(run.to_json() | {"verdict": verdict, "findings": unmet})
        self._films += [_film(run)] if self._animated else []
        self.runs.append(replace(run, advices=()))

    def to_json(self) -> dict[str, Any]:
        return {"simulated": True, "cleared": sum(map(self._cleared, self._figures)), "runs": self._figures}

    def headline(self) -> str:
        cleared, limit = sum(map(self._cleared, self._figures)), f"{self._limit / NAUTICAL_MILE:.2g} NM"
        return (
            f"In {cleared} of {len(self._figures)} simulated runs the own ship reached her goal, "
            f"and kept {limit} ({self._limit:,.0f} m) from every target."
        )

    def conditions(self) -> str:
        given = self._conditions
        own = "follows the advice" if given.advised else "keeps to her route"
        errors = f"have noise of scale {given.noise:g}" if given.noise else "are exact"
        land = "Keep-out areas apply." if given.keep_out else "There is no land."
        reports = f"Reports {errors}" + (f", and are {given.late:g} s late." if given.late else ".")
        return f"The own ship {own}, and the targets {_TARGETS[given.targets]}. {reports} {land}"

    def table(self) -> list[list[str]]:
        return [
            [
                run["situation"],
                "-" if run["least_distance"] is None else f"{math.floor(run['least_distance']):,} m",
                "yes" if run["arrived"] else "NO",
                f"{run['detour']:,.0f} m",
                f"{run['delay'] / 60:.1f} min",
                str(run["alterations"]),
                f"{run['no_safe_option']:.0f} s" if run["no_safe_option"] else "-",
                run["verdict"],
            ]
            for run in self._figures
        ]

    def breaches(self) -> list[str]:
        return [
            run["situation"]
            + ", towards {other}: rule {rule} asks her to {duty}. {evidence}".format_map(found)
            for run in self._figures
            for found in run["findings"]
            if found["status"] == "violated"
        ]

    def write_report(self, path: str | os.PathLike[str]) -> None:
        from onspec.views.page import write_page

        missed = [not self._cleared(run) for run in self._figures]
        write_page(path, "sail.html", book=self, missed=missed, films=self._films, limit=self._limit)

    def _cleared(self, run: dict[str, Any]) -> bool:
        return bool(
            run["arrived"] and (run["least_distance"] is None or run["least_distance"] >= self._limit)
        )


def _film(run: SailedRun) -> dict[str, Any]:
    voyages, states = run.situation.voyages, run.states[::_STEPS_A_FRAME]
    sentences: dict[str, int] = {}
    frames = [_frame(advice, sentences) for advice in run.advices[::_STEPS_A_FRAME]]
    route = voyages[0].waypoints
    return {
        "name": run.situation.name,
        "step": STEP * _STEPS_A_FRAME,
        "names": [voyage.name for voyage in voyages],
        "route": np.column_stack([route.real, route.imag]).round().tolist(),
        "tracks": np.dstack([states[..., :2], np.degrees(states[..., 2])])
        .swapaxes(0, 1)
        .round()
        .astype(int)
        .tolist(),
        "frames": frames,
        "sentences": list(sentences),
    }


def _frame(advice: Advice, sentences: dict[str, int]) -> dict[str, Any]:
    track = advice.track[:, 1:]
    shown = np.unique(
        np.linspace(0, len(track) - 1, _POINTS_OF_A_PLAN if advice.status != "hold" else 2).round()
    )
    return {
        "status": advice.status,
        "course": round(math.degrees(advice.course)),
        "arcs": np.degrees(advice.dangerous_courses).round().astype(int).tolist(),
        "plan": track[shown.astype(int)].round().astype(int).tolist(),
        "reasons": [sentences.setdefault(text, len(sentences)) for text in advice.reasons],
    }
