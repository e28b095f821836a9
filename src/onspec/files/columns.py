"""A table's columns: finding them by role, and reading them as numbers, times or text."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from onspec._arrays import Bools, Floats
from onspec.errors import OnspecError, did_you_mean
from onspec.files.clock import Clock
from onspec.files.header import RawRows
from onspec.files.names import Name, Quantity, closeness, identifier, listed, to_si
from onspec.files.numbers import decimal_mark, doubtful, parse_numbers
from onspec.files.options import DECIMAL_MARKS, TableOptions


@dataclass
class Reading:
    """What all batches of one file share, so that they are read alike."""

    path: str
    options: TableOptions
    skip_bad: bool = False
    again: Callable[[str], Iterator["Table"]] = lambda name: iter(())  # one column, from the start
    marks: dict[str, str] = field(default_factory=dict)
    date_orders: dict[str, str] = field(default_factory=dict)
    epoch_units: dict[str, float | None] = field(default_factory=dict)


def unique_names(names: Sequence[str]) -> list[str]:
    """The names, with #2, #3 after those that come again."""
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return unique


class MissingColumnError(OnspecError):
    """No column has a name, so that another name may be tried."""


class Table:
    """Rows of a file. Cells are interpreted only when a column is asked for."""

    def __init__(self, rows: RawRows, reading: Reading) -> None:
        self.rows, self.reading = rows, reading
        self.path, self.options = reading.path, reading.options
        self._positions = {name: index for index, name in enumerate(unique_names(rows.names))}
        self.names = tuple(name for name, index in self._positions.items() if rows.names[index])
        self._written = dict(zip(unique_names(rows.written), self._positions, strict=False))
        self.bad_rows = rows.bad
        self.bad_cells: dict[str, int] = {}

    def __len__(self) -> int:
        return self.rows.frame.height

    def place(self, row: int) -> str:
        """The file and line of a row, for a message."""
        return f"{self.path}, {self.rows.row_word} {self.rows.lines[row]}"

    def parts(self, name: str) -> Name:
        return Name.of(self.rows.names[self._positions[name]])

    def matching(self, wanted: str) -> list[str]:
        """The columns that come closest to a name, with or without their unit."""
        if self.rows.names.count(wanted) == 1 and identifier(wanted) == wanted:
            return [wanted]  # x, though x' and -x are spelt alike
        scores = {}
        for name in self.names:
            parts = self.parts(name)
            scores[name] = max(2 * closeness(wanted, parts.with_unit), 2 * closeness(wanted, parts.stem) - 1)
        if not any(scores.values()):
            for text, name in self._written.items():
                scores[name] = closeness(wanted, text.partition("#")[0])
        best = max(scores.values(), default=0)
        return [name for name in self.names if scores[name] == best > 0]

    def _named(self, role: str) -> tuple[str, str | None] | None:
        """The column that --column gives a role, and the unit given with it."""
        text = self.options.columns.get("time" if role == "t" else role)
        if text is None:
            return None
        if text in self.names:
            return text, None
        parts = Name.of(text)
        stem = parts.stem if parts.bracketed else text
        found = [self._written[stem]] if stem in self._written else self.matching(stem)
        if len(found) != 1:
            hint = did_you_mean(text, self.names) or f" There are {listed(self.names)}."
            fault = f"it could be {listed(found)}." if found else f"no such column.{hint}"
            raise (OnspecError if found else MissingColumnError)(
                f"{self.path}: --column {role}={text}: {fault}"
            )
        return found[0], parts.unit if parts.bracketed else None

    def find(
        self,
        role: str,
        aliases: Sequence[str] = (),
        *,
        required: bool = True,
        what: str | None = None,
        ranked: bool = False,
    ) -> str | None:
        """The column for a role: the one that --column names, else the one called by the role or an alias.

        Case, spaces, underscores and units are ignored. Two different columns are refused, unless the
        aliases are `ranked`: then the earliest that is present wins. `what` words the role in messages.
        """
        if named := self._named(role):
            return named[0]
        aliases = list(dict.fromkeys([*aliases, role]))
        matches = [(alias, name) for alias in aliases for name in self.matching(alias)]
        # T is not t, and odom.stamp is not the time, where a better name is there.
        matches = [match for match in matches if self._is_plainly(*match)] or matches
        found = list(dict.fromkeys(name for alias, name in matches if not ranked or alias == matches[0][0]))
        if len(found) > 1:
            raise OnspecError(
                f"{self.path}: more than one column could be {what or role} ({listed(found)}). "
                f"Choose with --column {role}=NAME."
            )
        if not found and required:
            raise MissingColumnError(
                f"{self.path}: no column for {what or role} (looked for {', '.join(aliases)}; "
                f"found {listed(self.names)}).\nName it with --column {role}=NAME."
            )
        return found[0] if found else None

    def _is_plainly(self, alias: str, name: str) -> bool:
        parts = self.parts(name)
        return max(closeness(alias, parts.stem), closeness(alias, parts.with_unit)) >= (
            2 if len(alias) > 1 else 3
        )

    def unit(self, name: str) -> str | None:
        """The unit that --column ROLE=NAME[UNIT] gives, else the one in the column's name."""
        for role, text in self.options.columns.items():
            if Name.of(text).bracketed and (named := self._named(role)) and named[0] == name and named[1]:
                return named[1]
        return self.parts(name).unit

    def cells(self, name: str) -> pl.Series:
        if (fault := self.rows.faults.get(self._positions[name])) and not self.reading.skip_bad:
            raise OnspecError(f"{self.path}: {fault}")
        return self.rows.frame[str(self._positions[name])]

    def texts(self, name: str) -> pl.Series:
        """Trimmed text; empty where there is none."""
        texts = self.cells(name).cast(pl.String).str.strip_chars().fill_null("")
        # macOS stores an accent apart from its letter, which would make two ids of one.
        return texts.str.normalize("NFC") if texts.str.contains(r"\p{M}").any() else texts

    def refuse(self, name: str, bad: pl.Series | Bools, cause: str) -> None:
        """Refuse the first of the bad cells, or count them."""
        if not bad.any():
            return
        rows = np.flatnonzero(np.asarray(bad))
        if not self.reading.skip_bad:
            cell = self.texts(name)[int(rows[0])]
            raise OnspecError(f"{self.place(rows[0])}: {cell!r:.60} in column {name} {cause}")
        self.bad_cells[name] = len(rows)

    def numbers(self, name: str) -> Floats:
        """The numbers as written; NaN for a blank or n/a. True is 1 and false is 0."""
        cells = self.cells(name)
        if cells.dtype == pl.String:
            mark = self._decimal_mark(name)
            values, bad = parse_numbers(cells, mark, certain=self.options.decimal is not None)
            if bad.any() and cells.filter(bad).str.contains(r"^[-+\s\d]*[.,][\d\s.,]*$")[0]:
                self.refuse(
                    name, bad, "does not have the decimal mark of the rest. Mend it, or give --decimal."
                )
            self.refuse(name, bad, "is not a number. Mend it, or leave the cell empty if it is unknown.")
            cells = values
        elif not (cells.dtype.is_numeric() or cells.dtype in (pl.Boolean, pl.Null)):
            raise OnspecError(f"{self.path}: column {name} holds {cells.dtype}, not numbers.")
        return cells.cast(pl.Float64).to_numpy(writable=True)

    def _decimal_mark(self, name: str) -> str:
        if self.options.decimal:
            return DECIMAL_MARKS[self.options.decimal]
        if name in self.reading.marks:
            return self.reading.marks[name]
        cells = self.cells(name)
        if not cells.str.contains("[.,]").any():
            return "."
        mark = decimal_mark(cells.head(1000)) or decimal_mark(cells)
        mark = mark or decimal_mark(
            pl.concat(self.rows.frame.head(1000).select(pl.col(pl.String)).get_columns())
        )
        if not mark:
            unsure = doubtful(cells, ",.") if self.rows.comma_is_likely else doubtful(cells, ",")
            if unsure.any():
                row = unsure.arg_true()[0]
                raise OnspecError(
                    f"{self.place(row)}: {cells[row]} in column {name} may have decimals or thousands. "
                    "Give --decimal point or --decimal comma."
                )
        return self.reading.marks.setdefault(name, mark or ".")

    def si(self, name: str, quantity: Quantity, default: str | None = None) -> Floats:
        """The numbers in SI units and radians. `default` is the unit if none is given; None means SI."""
        unit = self.unit(name) or default
        factor = to_si(unit, quantity) if unit else 1.0
        if factor is None:
            raise OnspecError(
                f"{self.path}: {unit} in column {name} is not a known unit of {quantity}. "
                f'Give the unit with --column "ROLE={self.parts(name).stem}[UNIT]".'
            )
        return self.numbers(name) * factor

    def seconds(self, name: str, dates: str | None = None) -> Floats:
        """Unix time from dates and epoch counts, elapsed seconds from other numbers; NaN for a blank.

        `dates` is the order that the file's layout is known to have, if the user gave none.
        """
        return Clock(self, name).seconds(self.options.dates or dates)
