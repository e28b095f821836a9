"""The header of a CSV export from OptiTrack's Motive, which spreads each column's name over several rows."""

from collections import Counter
from collections.abc import Sequence

from onspec.errors import OnspecError
from onspec.files.names import to_si

_MOST_HEADER_ROWS = 12


def motive_names(rows: Sequence[Sequence[str]], where: str) -> tuple[list[str], int] | None:
    """Names such as `cart.position.y [mm]`, and the row that ends the header; None for any other table."""
    firsts = [row[0] if len(row) > 2 else "" for row in rows]
    if "Format Version" not in firsts:
        return None
    top = firsts.index("Format Version")
    if "Frame" not in firsts[top : top + _MOST_HEADER_ROWS]:
        return None
    last = firsts.index("Frame", top)
    details, axes = dict(zip(rows[top][::2], rows[top][1::2], strict=False)), rows[last]
    above = [[*row, *[""] * len(axes)] for row in rows[top + 1 : last] if any(row)]
    if len(above) < 3:
        return None
    kinds, bodies, quantities = above[0], above[1], above[-1]
    length = details.get("Length Units", "").lower()
    if to_si(length, "length") is None:
        raise OnspecError(f"{where}: its Length Units are {length or 'missing'}. Export it again, in metres.")
    length = {"meters": "m", "centimeters": "cm", "millimeters": "mm"}.get(length, length)
    turn = "" if details.get("Rotation Type", "Quaternion") == "Quaternion" else "deg"
    columns = list(zip(kinds, bodies, quantities, axes, strict=False))[2:]
    seen = Counter(column[1:] for column in columns)
    names = ["frame", "time [s]"]
    for kind, body, quantity, axis in columns:
        # A body's marker is there twice: as it was seen, and where the body's pose puts it.
        solved = "solved" if seen[body, quantity, axis] > 1 and kind.endswith(" Marker") else ""
        field = "error" if "Error" in quantity else "quality" if "Quality" in quantity else quantity.lower()
        unit = {"position": length, "error": length, "rotation": turn}.get(field)
        name = ".".join(filter(None, (body, solved, field, axis.lower())))
        names.append(f"{name} [{unit}]" if unit else name)
    return names, last
