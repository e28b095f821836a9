"""What a log holds: each signal's kind, rate and range."""

from dataclasses import dataclass, replace

import numpy as np

from onspec.checking.log import Log
from onspec.files.logs.series import Series
from onspec.files.logs.tabular import NoTimeError
from onspec.files.options import TableOptions
from onspec.files.text import FilePath, notice


@dataclass(frozen=True)
class SignalSummary:
    name: str
    kind: str | None = None  # number, array or text
    samples: int | None = None
    unknown: int | None = None
    rate: float | None = None  # Hz, by the median interval
    first: float | None = None  # seconds
    last: float | None = None
    min: float | None = None
    max: float | None = None
    length: int | None = None  # of the longest array
    texts: list[str] | None = None  # the commonest few
    note: str | None = None  # why it is not read


def survey(path: FilePath, options: TableOptions) -> list[SignalSummary]:
    """A table without times is listed too, since its names are what tells which column has them."""
    try:
        source = Log(path, options)._source
    except NoTimeError as error:
        notice(" ".join(str(error).split("\n")))
        return [
            replace(one, rate=None, first=None, last=None) for one in survey(path, replace(options, rate=1))
        ]
    return [
        SignalSummary(name, note=one) if isinstance(one, str) else _summary(name, one)
        for name, one in source.survey()
    ]


def _summary(name: str, series: Series) -> SignalSummary:
    times, values = series.times, series.values
    if not len(times):
        return SignalSummary(name, samples=0, note="Has no values.")
    kind, length, texts = "number", None, None
    if values.dtype != object:
        numbers = values[~np.isnan(values)]
        unknown = len(values) - len(numbers)
    else:
        known = [value for value in values if value is not None]
        unknown, numbers = len(values) - len(known), np.empty(0)
        if known and isinstance(known[0], str):
            words, counts = np.unique(np.array(known, object), return_counts=True)
            kind, texts = "text", words[np.argsort(-counts, kind="stable")[:8]].tolist()
        else:
            kind, length = "array", max(map(len, known), default=0)
            numbers = np.concatenate([numbers, *known])
            numbers = numbers[~np.isnan(numbers)]
    steps = np.diff(np.unique(times))
    rate = float(f"{1 / np.median(steps):.6g}") if len(steps) else None
    low, high = (float(numbers.min()), float(numbers.max())) if len(numbers) else (None, None)
    return SignalSummary(name, kind, len(times), unknown, rate, times[0], times[-1], low, high, length, texts)
