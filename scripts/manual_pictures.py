"""Draws the manual's two diagrams: python scripts/manual_pictures.py [FOLDER]

Every set, bound and angle in them comes from onspec itself. FOLDER is docs/images by default.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Wedge

import onspec
from onspec.maritime import Rules
from onspec.maritime.rules.rules import sectors_of
from onspec.reach.display import rounded_up
from onspec.views.page import BLUE, GREEN, GREY, ORANGE, PURPLE, RED
from onspec.views.plot import draw_plane

TIMES = np.linspace(0, 3, 7)
WALL = 1.0
SHOWN_RUNS = 100


def drive(runs, rng):
    """Simulated runs of a robot that drifts as it drives along x: (runs, steps, 2)."""
    velocity = rng.normal([1, 0], [0.03, 0.07], (runs, 1, 2)) + rng.normal(0, 0.04, (runs, len(TIMES), 2))
    return rng.normal(0, 0.03, (runs, 1, 2)) + 0.5 * (velocity.cumsum(axis=1) - velocity)


def guarantee():
    rng = np.random.default_rng(0)
    tube = onspec.fit_tube(drive(4000, rng), times=TIMES, names=["x", "y"], epsilon=0.1)
    spec = onspec.parse(f"always[0, 3] y <= {WALL:g}")
    verdict = spec.check(tube)
    new = drive(SHOWN_RUNS, rng)
    inside = tube.contains(new)
    robustness = spec.check({"y": new[..., 1]}, times=TIMES).lower

    figure = Figure(figsize=(8, 6.4), layout="constrained")
    plane, line = figure.subplots(2, height_ratios=[5, 3])
    plane.set_title(
        f"The tube: one set for each step. Epsilon {rounded_up(tube.epsilon)}, at beta {tube.beta:g}",
        loc="left",
    )
    draw_plane(plane, tube, ["x", "y"], [], BLUE)
    plane.axhline(WALL, color="black", lw=2)
    plane.text(0, WALL - 0.04, f"a wall, and the formula  {spec}", va="top")
    edge = (tube.centers[-1, 0], WALL - verdict.lower)
    plane.annotate("", edge, (edge[0], WALL), arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0})
    plane.text(edge[0] + 0.04, WALL - 0.04, "lower", va="top")
    plane.set(xlabel="x [m]", ylabel="y [m]")

    line.set_title(
        f"The interval: every run inside the tube has its robustness in it. Verdict: {verdict.status}",
        loc="left",
    )
    line.axvspan(verdict.lower, verdict.upper, facecolor=(BLUE, 0.12), edgecolor=BLUE)
    line.axvline(0, color="black", lw=2)
    for value, words in [
        (verdict.lower, f"lower {verdict.lower:.2f}"),
        (verdict.upper, f"upper {verdict.upper:.2f}"),
    ]:
        line.text(value + 0.01, 1.15, words)
    line.text(-0.01, 1.15, "violated", ha="right")
    heights = rng.random(SHOWN_RUNS)
    for chosen, colour, marker, width, words in [
        (inside, GREY, ".", 0.4, "stay inside"),
        (~inside, RED, "x", 1.1, "leave the tube, and may score anywhere"),
    ]:
        plane.plot(*new[chosen].T, color=colour, lw=width)
        line.plot(robustness[chosen], heights[chosen], marker, color=colour, label=f"{chosen.sum()} {words}")
    line.set(xlim=(-0.17, verdict.upper + 0.2), ylim=(-0.1, 1.35), yticks=[])
    line.set_xlabel("robustness: the least distance from the wall [m]")
    figure.legend(
        title="The guarantee: a new run leaves with probability at most epsilon. Of these new runs,",
        loc="outside lower center",
        ncols=2,
        frameon=False,
    )
    return figure


def sectors():
    arcs = sectors_of(Rules.open_sea())
    panels = {
        "Bearing: where the other is,\nseen from the ego's bow": "bearing",
        "Heading: where the other points,\nif the ego points up": "heading",
        "Aspect: where the ego is,\nseen from the other's bow": "aspect",
    }
    styles = {  # colour, and outer radius, so that arcs which overlap both show
        "head_on": (RED, 1.3),
        "crossing": (ORANGE, 1.0),
        "crossing_stand_on": (GREEN, 0.88),
        "overtaking": (PURPLE, 1.0),
        "overtaken": (BLUE, 1.0),
    }
    figure = Figure(figsize=(10, 3.9))
    figure.subplots_adjust(0, 0, 1, 0.85, wspace=0)
    for axes, (title, of) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        edges = set()
        for name, arc in arcs.items():
            if arc.of != of:
                continue
            kind = name.removesuffix(f"_{of}")
            colour, radius = styles[kind]
            start, end = np.degrees([arc.start, arc.end]).round(1)
            axes.add_patch(Wedge((0, 0), radius, start + 90, end + 90, fc=(colour, 0.3), ec=colour))
            middle = on_dial((start + end) / 2, 1.42 if kind == "head_on" else 0.52 * radius + 0.03)
            axes.text(*middle, kind.replace("_stand", "_\nstand"), ha="center", va="center", size=9)
            edges |= {(edge + 180) % 360 - 180 if of == "bearing" else edge for edge in (start, end)}
        for edge in edges:
            across, up = on_dial(edge, 1.06)
            axes.text(
                across * 1.15, up, f"{edge:g}°", ha="left" if across > 0 else "right", va="center", size=9
            )
        axes.fill([0, 0.07, 0.07, -0.07, -0.07], [0.2, 0.06, -0.16, -0.16, 0.06], color="black")
        axes.set(title=title, xlim=(-1.6, 1.6), ylim=(-1.55, 1.55), aspect="equal")
        axes.axis("off")
    return figure


def on_dial(degrees, radius):
    """The point at an angle counter-clockwise from a bow that points up."""
    return -radius * np.sin(np.radians(degrees)), radius * np.cos(np.radians(degrees))


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "docs" / "images"
    for draw in (guarantee, sectors):
        draw().savefig(folder / f"{draw.__name__}.png", dpi=110, metadata={"Software": None})
