"""The picture as a table. Laid out by hand, since Rich takes longer over one than an alarm may wait."""

from rich.cells import cell_len, set_cell_size

from onspec.views.live.picture import Picture

# The alternate screen, without a cursor; and back.
ENTER, LEAVE = "\x1b[?1049h\x1b[?25l", "\x1b[0m\x1b[?25h\x1b[?1049l"
_STYLES = {"fault": "1;97;41", "warning": "1;33", "alarm": "1;31", "head": "1", "clear": "0", "note": "2"}
_STYLES["distress"] = _STYLES["alarm"]
_DOUBT = "33"
_MOST_EVENTS = 4
_WIDEST_CELL = 31


def screen(picture: Picture, columns: int, lines: int, colour: bool) -> str:
    """What redraws a terminal of this size."""
    shown = []
    for style, text in _lines(picture, columns, lines)[:lines]:
        text = set_cell_size(text, columns - 1)
        shown.append(f"\x1b[{_STYLES.get(style, _DOUBT)}m{text}\x1b[0m" if colour else text)
    return "\x1b[H" + "\x1b[K\r\n".join(shown) + "\x1b[J"


def _lines(picture: Picture, columns: int, lines: int) -> list[tuple[str, str]]:
    pairs = ", no own ship: every pair" if picture["every_pair"] else ""
    top = [("head", f"{picture['clock']}  {picture['source']}{pairs}".strip())]
    top += [("fault", f"FAULT  {fault['text']}") for fault in picture["faults"]]
    top += [("head", f"ADVICE  {advice['reasons'][0]}") for advice in [picture["advice"]] if advice]
    top += [("clear", f"Targets: {picture['tally'] or 'none heard'}. Lines skipped: {picture['skipped']:,}.")]
    top += [("note", picture["coverage"])] if picture["coverage"] else []
    bottom = [("note", event) for event in ["", *picture["events"][: min(_MOST_EVENTS, lines // 6)]]]
    rows = picture["rows"][: max(lines - len(top) - len(bottom) - 3, 1)]
    if hidden := len(picture["rows"]) + len(picture["marks"]) - len(rows):
        bottom.insert(0, ("note", f"and {hidden:,} less urgent"))
    styles = ["head", *(row["standing"] for row in rows)]
    return [*top, ("note", ""), *zip(styles, _table(picture, rows, columns), strict=True), *bottom]


def _table(picture: Picture, rows: list[Picture], columns: int) -> list[str]:
    length, time = picture["units"]["length"], picture["units"]["time"]
    table = {
        "status": [row["standing"].replace("_", " ").upper() for row in rows],
        **({"seen from": [row["ego"] for row in rows]} if picture["every_pair"] else {}),
        "target": [row["name"] or row["id"] for row in rows],
        "role": [row["role"] for row in rows],
        f"CPA {length}": [row["cpa"] for row in rows],
        f"TCPA {time}": [row["tcpa"] for row in rows],
        f"range {length}": [row["range"] for row in rows],
        "epsilon": [row["epsilon"].replace("no guarantee", "none") for row in rows],
        **{name: [row[name] for row in rows] for name in ("bearing", "age", "id")},
    }
    lines = [""] * (len(rows) + 1)
    for title, cells in table.items():
        width = min(max(map(cell_len, [title, *cells])), _WIDEST_CELL)
        if cell_len(lines[0]) + width >= columns:  # half a figure would mislead
            break
        lines = [
            f"{line}{set_cell_size(cell, width)}  " for line, cell in zip(lines, [title, *cells], strict=True)
        ]
    return lines
