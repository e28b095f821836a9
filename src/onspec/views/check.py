"""The report of `onspec check`."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from onspec.logic import Verdict
from onspec.views.page import write_page
from onspec.views.plot import plot

if TYPE_CHECKING:
    from onspec.checking.forecast import Foresight


def write_check_report(
    path: str | os.PathLike[str],
    verdict: Verdict,
    about: list[str],
    cautions: list[str],
    foresights: Sequence["Foresight"] = (),
) -> None:
    forecast: dict[str, Any] = {}
    if foresights:
        from onspec.checking.forecast import figures
        from onspec.views.foresight import lead_figure, lead_table, summary

        found, shown = figures(foresights), max(foresights, key=lambda part: len(part.violations))
        forecast = {"lines": summary(found), "table": lead_table(found), "figure": lead_figure(shown)}
    write_page(
        path,
        "check.html",
        verdict=verdict,
        figure=plot(verdict),
        about=about,
        cautions=cautions,
        forecast=forecast,
    )
