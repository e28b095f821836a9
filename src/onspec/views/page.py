"""Self-contained HTML pages from templates and figures."""

import base64
import io
import json
import os
from functools import cache
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from onspec._characters import inert, printable
from onspec.files.atomic import write_atomically

# Distinguishable with the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#aa4499", "#777777"


def as_image(figure: Figure) -> str:
    """The figure as an SVG data address, for <img src>."""
    drawing = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "onspec"}):
        figure.savefig(drawing, format="svg", metadata={"Date": None}, dpi=150)
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()


def plain(text: object) -> str:
    """Text from a user's file, made safe from Matplotlib's $...$ mathematics."""
    return inert(text).replace("$", r"\$")


def _as_json(value: object, **options: Any) -> str:
    return inert(json.dumps(value, ensure_ascii=False, **options))


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("onspec.views"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["image"] = as_image
    templates.policies["json.dumps_function"] = _as_json
    return templates


def write_page(path: str | os.PathLike[str], template: str, **values: object) -> None:
    page = _templates().get_template(template).render(**values)
    write_atomically(path, printable(page, keep="\n\t"))
