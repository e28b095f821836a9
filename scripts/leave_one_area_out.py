"""The audits that docs/results.md sums up: python scripts/leave_one_area_out.py FOLDER

FOLDER is that of default_bank.py. Each recording is one area. It is audited with a bank made as the default
one is, but without any vessel that the area holds.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from default_bank import recordings, request, vessels_of

from onspec.files.options import TableOptions
from onspec.maritime import TubeBank, audit
from onspec.maritime.feeds.readers import read_traffic
from onspec.maritime.learning.learn import draw_windows, learn_bank
from onspec.reach.display import rounded_up

FEWEST_IN_CLASS = 30  # vessels


def area(path: Path) -> str:
    return path.name.split(".")[0]


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*names: str) -> None:
    print()
    print_row(*names)
    print("|" + "---|" * len(names))


def banks_without_each(folder: Path) -> Iterator[tuple[Path, TubeBank]]:
    wish = request(folder)
    drawn = draw_windows(read_traffic(recordings(folder), TableOptions()), wish)
    for path in recordings(folder):
        there = vessels_of([path])
        yield path, learn_bank(*(windows[~np.isin(windows["vessel"], there)] for windows in drawn), wish)


def audited(path: Path, bank: TubeBank) -> dict:
    """Every pair of a whole day's traffic takes long, and only the row of encounters needs them."""
    if path.parent.name == "tracks":
        return audit(path, own="all", tubes=bank).figures
    anyone = next(iter(read_traffic([path], TableOptions()))).vessel[0]
    figures = audit(path, own=int(anyone), tubes=bank).figures
    return figures | {"groups": {"in_encounter": {"vessels": 0}}}


def shares(group: dict) -> str:
    """With the certified sets, and with the widened ones."""
    if not group["vessels"]:
        return "-"
    return f"{100 * group['coverage']:.1f} / {100 * group['adapted']['coverage']:.1f}"


def print_coverage(name: str, figures: dict) -> None:
    classes = [row for row in figures["by_speed"] if row["vessels"] >= FEWEST_IN_CLASS]
    worst = min(classes, key=lambda row: row["adapted"]["coverage"], default=None)
    print_row(
        name,
        rounded_up(figures["epsilon"]),
        f"{figures['vessels']:,}",
        shares(figures),
        " / ".join(f"{group['cross_track_half_width']:.0f}" for group in (figures, figures["adapted"])),
        shares(figures["groups"]["in_encounter"]),
        "{} at {:g}–{:g} m/s".format(shares(worst), *worst["speeds"]) if worst else "-",
    )


def print_alarms(audits: list[tuple[str, dict]]) -> None:
    print_header("area", "true encounters", "pacSTL", "STL", "TCPA", "alarms an hour", "lead time, s")
    for name, figures in audits:
        monitors = [figures["monitors"][name] for name in ("pacstl", "stl", "tcpa")]
        print_row(
            name,
            f"{figures['true_encounters']:,}",
            *(f"{monitor['recall']:.3f} / {monitor['precision']:.2f}" for monitor in monitors),
            " / ".join(f"{monitor['alarms_per_hour']:.1f}" for monitor in monitors),
            " / ".join(f"{monitor['lead_time']:g}" for monitor in monitors),
        )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    source = Path(sys.argv[1])
    print_header(
        "left out",
        "epsilon",
        "vessels",
        "under way, %",
        "half-width, m",
        "in an encounter, %",
        "worst class, %",
    )
    of_every_pair = []
    for left_out, bank in banks_without_each(source):
        print_coverage(area(left_out), found := audited(left_out, bank))
        if found["own"] == "all":
            of_every_pair.append((area(left_out), found))
    print_alarms(of_every_pair)
