"""What the user says about a table."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from onspec.errors import OnspecError, did_you_mean

DATE_ORDERS = ("day-first", "month-first")
DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class TableOptions:
    """Columns by role, and what the file leaves open."""

    columns: Mapping[str, str] = field(default_factory=dict)
    dates: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    hold: float | None = None  # seconds for which a sample stays known
    holds: Mapping[str, float] = field(default_factory=dict)  # the same, for single signals
    rate: float | None = None  # rows a second, of a table without times
    repeats: str | None = None  # which to keep of samples that differ at one time
    messages: Sequence[str] = ()  # files or folders that define ROS messages
    skip: float = 0  # seconds to leave out of a trace's beginning
    # For layouts that are published without a header: the columns' names, if the first rows show them.
    implied_names: Callable[[Iterable[Sequence[str]]], list[str] | None] | None = None

    def __post_init__(self) -> None:
        for flag, value, choices in (
            ("dates", self.dates, DATE_ORDERS),
            ("decimal", self.decimal, DECIMAL_MARKS),
            ("repeats", self.repeats, ("first", "last")),
        ):
            if value is not None and value not in choices:
                raise OnspecError(f"--{flag} {value}: give {' or '.join(choices)}.")
        for flag, seconds in (
            *(("hold", one) for one in (self.hold, *self.holds.values())),
            ("skip", self.skip),
        ):
            if seconds is not None and not seconds >= 0:
                raise OnspecError(f"--{flag} {seconds:g}: give a number of seconds, 0 or more.")
        if self.rate is not None and not 0 < self.rate < math.inf:
            raise OnspecError(f"--rate {self.rate:g}: give the number of rows a second, above 0.")

    def hold_of(self, signal: str) -> float | None:
        return self.holds.get(signal, self.hold)

    @classmethod
    def from_flags(
        cls,
        column: Iterable[str] | None = None,
        dates: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> "TableOptions":
        columns: dict[str, str] = {}
        for flag in column or ():
            role, _, name = (part.strip() for part in flag.partition("="))
            if not role or not name:
                raise OnspecError(f"--column {flag}: write ROLE=NAME, as in --column time=stamp.")
            if columns.setdefault("time" if role == "t" else role, name) != name:
                raise OnspecError(f"--column {role}: is given twice.")
        return cls(columns, dates, encoding, decimal)

    def check_roles(self, roles: Collection[str]) -> None:
        """Refuse a --column for a role that the command does not have."""
        for role in self.columns:
            if role not in roles and not (role == "time" and "t" in roles):
                hint = did_you_mean(role, roles) or f" The roles are {', '.join(roles)}."
                raise OnspecError(f"--column {role}: there is no such role.{hint}")
        for signal in (signal for signal in self.holds if signal not in roles):
            raise OnspecError(f"--hold {signal}: no formula has that signal.{did_you_mean(signal, roles)}")
