"""ROS 1 and ROS 2 bags as tables: a column for each numeric field of each topic."""

import dataclasses
import math
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from onspec._arrays import Floats, Ints
from onspec.errors import OnspecError
from onspec.files.header import Pick, RawRows
from onspec.files.names import identifier
from onspec.files.options import TableOptions
from onspec.files.text import FilePath, as_file, notice

SUFFIXES = {b"#ROSBAG V": ".bag", b"\x89MCAP": ".mcap", b"SQLite format 3": ".db3"}
TIME = "time [s]"
LONGEST_ARRAY = 64  # longer ones are images and scans, not signals
OVERDUE = 3  # a value is known for this many of its topic's usual intervals
START_UP = 1.0  # seconds that a recorder may take to subscribe to all topics
_MESSAGES_FOR_NAMES = 200  # on topics such as /tf, each message holds only some of the fields
_TICKS = 10**9  # a second. Stamps keep whole microseconds; the digits below count messages that share one


@dataclasses.dataclass(frozen=True)
class _Series:
    topic: str
    ticks: Ints
    values: Floats
    hold: float  # ticks


def _euler_angles(x: float, y: float, z: float, w: float) -> dict[str, float]:
    """Roll, pitch and yaw (about x, then y, then z, all fixed) of a quaternion of any length but zero."""
    size = x * x + y * y + z * z + w * w
    if not 0 < size < math.inf:
        return dict.fromkeys(("roll", "pitch", "yaw"), math.nan)
    return {
        "roll": math.atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z),
        "pitch": math.asin(max(-1, min(1, 2 * (w * y - x * z) / size))),
        "yaw": math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z),
    }


@lru_cache(maxsize=1024)
def _field_names(message_type: Any) -> list[str]:
    """Without the constants, which have defaults."""
    return [field.name for field in dataclasses.fields(message_type) if field.default is dataclasses.MISSING]


def _members(value: Any, name: str, labels: Sequence[str]) -> Iterable[tuple[str, Any]]:
    """The parts of a message or array. Joints and transforms go by name, since their order may change."""
    if dataclasses.is_dataclass(value):
        kind: Any = type(value)
        parts = {key: getattr(value, key) for key in _field_names(kind)}
        if getattr(value, "__msgtype__", "").endswith("/Quaternion"):
            parts |= _euler_angles(*(parts[axis] for axis in "xyzw"))
        return ((f"{name}.{key}", part) for key, part in parts.items())
    if not isinstance(value, list | np.ndarray):
        return ()
    if len(value) and hasattr(value[0], "child_frame_id"):
        labels = [f"{item.header.frame_id}/{item.child_frame_id}" for item in value]
    if len(labels) == len(value):
        return ((f"{name}.{identifier(label)}", item) for label, item in zip(labels, value, strict=True))
    items = value if len(value) <= LONGEST_ARRAY else ()
    return ((f"{name}_{index}", item) for index, item in enumerate(items))


def _numbers(
    value: Any, name: str, wanted: Collection[str], labels: Sequence[str] = ()
) -> Iterator[tuple[str, float]]:
    """The numeric fields that are `wanted`, as are the parts that lead to them; all, if none is."""
    names = getattr(value, "name", None)
    for key, part in _members(value, name, labels):
        if wanted and key not in wanted:
            continue
        if isinstance(part, int | float | np.number | np.bool_):
            yield key, float(part)
        else:
            yield from _numbers(part, key, wanted, names if isinstance(names, list) else ())


@contextmanager
def _opened(path: FilePath, suffix: str | None) -> Iterator[Any]:
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise OnspecError(f'{path}: reading ROS bags needs an extra: pip install "onspec[ros]"') from None
    try:
        with ExitStack() as stack:
            file = stack.enter_context(as_file(path, suffix)) if suffix else Path(path)
            # Bags older than ROS 2 Iron do not describe their messages; the standard ones are known.
            known = None if suffix == ".bag" else get_typestore(Stores.ROS2_HUMBLE)
            yield stack.enter_context(AnyReader([file], default_typestore=known))
    except OnspecError:
        raise
    except Exception as error:  # a damaged bag fails in any of the storage, compression and message libraries
        raise OnspecError(
            f"{path}: cannot be read as a ROS bag ({error}). If the recording was cut short, reindex it."
        ) from error


def _fields(bag: Any, path: FilePath) -> dict[str, str]:
    """The topic of each column."""
    topics: dict[str, str] = {}
    for topic, details in bag.topics.items():
        if details.msgtype not in bag.typestore.fielddefs:
            notice(f"{path}: {topic} is left out, as the bag does not describe its type ({details.msgtype}).")
            continue
        varies = any(word in details.msgtype for word in ("TFMessage", "tfMessage", "JointState"))
        for _, _, raw in islice(bag.messages(details.connections), _MESSAGES_FOR_NAMES if varies else 1):
            message = bag.deserialize(raw, details.msgtype)
            topics |= {name: topic for name, _ in _numbers(message, identifier(topic), ())}
    return topics


def _is_latched(connection: Any) -> bool:
    profiles = getattr(connection.ext, "offered_qos_profiles", ())
    return bool(getattr(connection.ext, "latching", 0)) or any(
        profile.durability.name == "TRANSIENT_LOCAL" for profile in profiles
    )


def _read_topic(bag: Any, topic: str, columns: Sequence[str], hold: float | None) -> dict[str, _Series]:
    details = bag.topics[topic]
    stamps: dict[str, array[int]] = defaultdict(lambda: array("q"))
    values: dict[str, array[float]] = defaultdict(lambda: array("d"))
    prefix = identifier(topic)
    wanted = {column[: end + 1] for column in columns for end in range(len(column))}
    for _, stamp, raw in bag.messages(details.connections):
        for name, value in _numbers(bag.deserialize(raw, details.msgtype), prefix, wanted):
            stamps[name].append(stamp)
            values[name].append(value)
    if hold is None and all(map(_is_latched, details.connections)):
        hold = math.inf
    series = {}
    for name in columns:
        order = np.argsort(stamps[name], kind="stable")
        ticks = (np.array(stamps[name])[order] + 500) // 1000 * 1000
        intervals = np.diff(np.unique(ticks))
        usual = np.percentile(intervals, 90, method="lower") if len(intervals) else 0
        ticks += np.arange(len(ticks)) - np.searchsorted(ticks, ticks)
        known_for = OVERDUE * usual if hold is None else hold * _TICKS
        series[name] = _Series(topic, ticks, np.array(values[name])[order], known_for + 999)
    return series


def _aligned(series: Mapping[str, _Series], path: FilePath, skip: float) -> tuple[dict[str, Floats], int]:
    """A row at each message, and how many come before the topics have begun.

    A field has the value of its latest message, until the next is overdue.
    """
    ticks = np.unique(np.concatenate([one.ticks for one in series.values()]))
    begun = max(one.ticks[0] for one in series.values() if one.ticks[0] - ticks[0] <= START_UP * _TICKS)
    early = int(np.searchsorted(ticks, begun))
    if (lead := math.ceil((begun - ticks[0]) / 1e6) / 1e3) > 0 and not skip:
        notice(f"{path}: the first {lead:.3f} s are left out, as not all topics had begun.")
    columns = {TIME: ticks // 1000 / 1e6}
    for name, one in series.items():
        latest = np.searchsorted(one.ticks, ticks, side="right") - 1
        overdue = (latest >= 0) & (ticks - one.ticks[latest] > one.hold)
        columns[name] = np.where((latest < 0) | overdue, np.nan, one.values[latest])
        if (late := (one.ticks[0] - begun) / _TICKS) > skip + 1e-6:
            notice(f"{path}: {one.topic} is unknown for the first {late:g} s.")
        if overdue[early:].any():
            notice(
                f"{path}: {one.topic} is unknown where it is silent for over {one.hold / _TICKS:.3f} s. "
                "`check --hold SECONDS` keeps its value longer."
            )
    return columns, early


def read_bag(
    path: FilePath, suffix: str | None, pick: Pick, options: TableOptions, *, rows: bool
) -> Iterator[RawRows]:
    """The chosen fields at the times when they were recorded; only their names unless `rows`."""
    with _opened(path, suffix) as bag:
        topics = _fields(bag, path)
        if not topics:
            raise OnspecError(f"{path}: the bag has no messages with numbers in them.")
        names = [TIME, *topics]
        chosen = [names[index] for index in pick(names) if index] or names[1:2]
        series: dict[str, _Series] = {}
        for topic in dict.fromkeys(topics[name] for name in chosen if rows):
            series |= _read_topic(
                bag, topic, [name for name in chosen if topics[name] == topic], options.hold
            )
    columns, early = _aligned(series, path, options.skip) if rows else (dict.fromkeys(names, np.empty(0)), 0)
    frame = pl.DataFrame({str(index): columns[name] for index, name in enumerate(names) if name in columns})
    yield RawRows(
        names, frame[early:], 1 + np.arange(frame.height - early), row_word="message", early=frame[:early]
    )
