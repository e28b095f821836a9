"""Opening a bag, a ULog or a Vicon export, as a log or as a table."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from onspec._forks import refuse_tables_after_fork
from onspec.errors import OnspecError
from onspec.files.header import Pick, RawRows
from onspec.files.logs import bags, ulog, vicon
from onspec.files.logs.fields import LONGEST_LIST
from onspec.files.logs.recording import Recording
from onspec.files.logs.series import LogPart
from onspec.files.logs.timeline import Timeline
from onspec.files.logs.topics import Found, every_field
from onspec.files.names import identifier
from onspec.files.options import TableOptions
from onspec.files.text import FilePath, notice, open_binary

_START = 1 << 16  # bytes that tell the kind of a file


def is_bag_folder(path: FilePath) -> bool:
    return os.path.isfile(Path(path, "metadata.yaml"))  # noqa: PTH113  (is_file raises on a name too long)


def open_recording(path: FilePath, options: TableOptions) -> Recording | None:
    """None if the file is of another kind."""
    refuse_tables_after_fork()
    path = Path(path).parent if Path(path).name == "metadata.yaml" else path
    if is_bag_folder(path) or bags.storage_files(path):
        return bags.read_bag(path, None, options)
    if str(path).lower().endswith(".npz"):
        return None
    with open_binary(path) as file:
        start = file.read(_START)
    if start.startswith(ulog.MAGIC):
        return ulog.read_ulog(path, options)
    if vicon.SIGNATURE.search(start.replace(b"\0", b"")):  # without the zeros of UTF-16
        return vicon.read_vicon(path, options)
    suffix = next((suffix for magic, suffix in bags.SUFFIXES.items() if start.startswith(magic)), None)
    return bags.read_bag(path, suffix, options) if suffix else None


def _numeric_fields(recording: Recording) -> Iterator[Found]:
    for found in every_field(recording.topics):
        if found.outline.holds_arrays:
            width = max(map(len, found.outline.values))
            yield from (found._replace(entry=index) for index in range(width * (width <= LONGEST_LIST)))
        elif not found.outline.holds_text:
            yield found


def recorded_rows(
    recording: Recording, path: FilePath, pick: Pick, hold: float | None, *, rows: bool
) -> RawRows:
    """A row at each message of the chosen fields, with the latest value of each; only names unless `rows`."""
    fields = {identifier(found.name): found for found in _numeric_fields(recording)}
    if not fields:
        raise OnspecError(f"{path}: has no messages with numbers in them.")
    names = ["time [s]", *fields]
    columns = dict.fromkeys(names, np.empty(0))
    if rows:
        chosen = [names[index] for index in pick(names) if index] or names[1:2]
        series = {name: recording.series(fields[name], None, hold) for name in chosen}
        stamps = np.concatenate([one.times for one in series.values()])
        whole = LogPart(series, stamps.min(), stamps.max(), recording.origin())
        trace = Timeline(whole, over_dropouts=False).trace()  # a stale value would be fitted as a real one
        for note in trace.notes:
            notice(f"{path}: {note}")
        # Only a formula needs the samples that mark where a signal is unknown.
        is_message = np.isin(
            trace.times.round(6), np.concatenate([one.times for one in trace.signals.values()]).round(6)
        )
        columns = {names[0]: trace.times.round(6) + (trace.start or 0)}
        columns |= {name: held.spread(held.values) for name, held in trace.signals.items()}
        columns = {name: values[is_message] for name, values in columns.items()}
    frame = pl.DataFrame({str(index): columns[name] for index, name in enumerate(names) if name in columns})
    return RawRows(names, frame, 1 + np.arange(frame.height), row_word="message")
