"""Numbers from text cells, with a decimal point or a decimal comma."""

import polars as pl

MISSING = ["", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "\\n"]
_TRUTH = {"true": "1", "false": "0"}
_OTHER = {".": ",", ",": "."}


def trimmed(cells: pl.Series) -> pl.Series:
    """The cells without surrounding space, and null where they say that there is no value."""
    cells = cells.str.strip_chars()
    return cells.set(cells.str.to_lowercase().is_in(MISSING).fill_null(False), None)


def _signed(cells: pl.Series) -> pl.Series:
    """A spreadsheet's negatives, (0.23) and 0.23-, with the minus in front."""
    if not cells.str.contains(r"\d\s*[-−)]\s*$").any():
        return cells
    return cells.str.replace(
        r"^\s*(?:\(\s*([.,]?\d[^()]*?)\s*\)|([.,]?\d[\d.,'\s]*?)\s*[-−])\s*$", "-${1}${2}"
    )


def _grouped(separator: str) -> str:
    return rf"[-+−]?[1-9]\d{{0,2}}(?:[{separator}]\d{{3}})"


def doubtful(cells: pl.Series, mark: str) -> pl.Series:
    """Which cells are like 1,234, where the mark may start the decimals or the thousands."""
    return _signed(cells).str.contains(rf"^\s*{_grouped(mark)}\s*$").fill_null(False)


def decimal_mark(cells: pl.Series) -> str | None:
    """The mark that most of the cells beyond doubt use; None if no cell shows it."""
    cells, votes = _signed(cells), {}
    for mark, other in _OTHER.items():
        shows = cells.str.contains(rf"^\s*[-+−]?[\d\s'{other}]*[{mark}]\d+(?:[eE][-+]?\d+)?\s*$")
        votes[mark] = (shows & ~doubtful(cells, mark)).sum()
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def parse_numbers(cells: pl.Series, mark: str, *, certain: bool) -> tuple[pl.Series, pl.Series]:
    """The values, and which cells are neither numbers nor blank.

    Unless the mark is `certain`, 1,234 counts as thousands only beside a cell such as 1,234.5.
    """
    if mark == ".":
        values = cells.cast(pl.Float64, strict=False)
        if values.null_count() == cells.null_count():
            return values, pl.Series(dtype=pl.Boolean)
    other = _OTHER[mark]
    cells = trimmed(cells)
    text = _signed(cells).str.replace("−", "-", literal=True)
    if text.str.contains(rf"[^-+\d{mark}]|[^\x00-\x7f]").any():
        text = text.str.normalize("NFKC").str.to_lowercase().replace(_TRUTH)
        groups = _grouped(other + " '")
        grouped = text.str.contains(rf"^{groups}+(?:[{mark}]\d*)?$").fill_null(False)
        if not certain and not (grouped & ~doubtful(text, other)).any():
            grouped &= ~doubtful(text, other)
        text = text.str.replace_all(f"[{other} ']", "").zip_with(grouped, text)
        text = text.set(text.str.contains(other, literal=True).fill_null(False), None)
    values = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    return values, values.is_null() & cells.is_not_null()
