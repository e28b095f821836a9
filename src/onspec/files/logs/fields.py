"""The fields of a topic's messages as columns, with what the messages themselves say of their worth."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Bools, Floats, Ints
from onspec.files.names import identifier

LONGEST_LIST = 64  # of messages within a message
LONGEST_ARRAY = 20_000  # longer ones are images and clouds, not signals

# The fields that are void; the field beside them that says so; and when it does.
_VOID_WHEN = (
    (r"latitude|longitude|altitude|position_covariance", "status.status", lambda status: status < 0),
    (r"orientation\..*", "orientation_covariance", lambda first: first == -1),
    (r"angular_velocity\..*", "angular_velocity_covariance", lambda first: first == -1),
    (r"linear_acceleration\..*", "linear_acceleration_covariance", lambda first: first == -1),
    (r"lat|lon|l\w+itude_deg|vel_([ned]_)?m_s", "fix_type", lambda fix: fix < 2),
    (r"alt|alt_ellipsoid|altitude_\w+_m", "fix_type", lambda fix: fix < 3),
    ("x|y", "xy_valid", np.logical_not),
    ("z", "z_valid", np.logical_not),
    ("vx|vy", "v_xy_valid", np.logical_not),
    ("vz", "v_z_valid", np.logical_not),
    ("lat|lon", "lat_lon_valid", np.logical_not),
    ("alt", "alt_valid", np.logical_not),
    ("dist_bottom", "dist_bottom_valid", np.logical_not),
)


class Field(NamedTuple):
    rows: Ints  # the messages that have it
    values: NDArray[Any]  # floats, or objects: texts or arrays

    @property
    def holds_text(self) -> bool:
        return self.values.dtype == object and isinstance(self.values[0], str)

    @property
    def holds_arrays(self) -> bool:
        return self.values.dtype == object and not self.holds_text

    def entry(self, index: int) -> "Field":
        """Of arrays: that entry, unknown where the array is too short."""
        return Field(
            self.rows, np.array([row[index] if index < len(row) else np.nan for row in self.values], float)
        )


Fields = dict[str, Field]


def euler_angles(name: str, rows: Ints, x: Floats, y: Floats, z: Floats, w: Floats) -> Fields:
    """Roll, pitch and yaw (about x, then y, then z, all fixed) of quaternions of any length but zero."""
    with np.errstate(all="ignore"):
        size = x * x + y * y + z * z + w * w
        angles = {
            "roll": np.arctan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z),
            "pitch": np.arcsin(np.clip(2 * (w * y - x * z) / size, -1, 1)),
            "yaw": np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z),
        }
    is_rotation = (size > 0) & np.isfinite(size)
    return {f"{name}.{key}": Field(rows, np.where(is_rotation, one, np.nan)) for key, one in angles.items()}


def array_fields(name: str, rows: Ints, arrays: Iterable[Any]) -> Fields:
    """An array, and its angles if it is one of PX4's quaternions, which have w first."""
    values = np.fromiter(arrays, object, len(rows))
    fields = {name: Field(rows, values)}
    if name.rpartition(".")[2] in ("q", "q_d") and all(len(row) == 4 for row in values):
        w, x, y, z = np.stack(list(values)).T
        fields |= euler_angles(name, rows, x, y, z, w)
    return fields


def void_rows(fields: Mapping[str, Field], name: str) -> tuple[Bools, str] | None:
    """Where a field's own messages say that it has no value, and the field that says so."""
    parts = name.split(".")
    for cut in range(len(parts)):
        for pattern, flag, is_void in _VOID_WHEN:
            says = fields.get(path := ".".join([*parts[:cut], flag]))
            if says and not says.holds_text and re.fullmatch(pattern, ".".join(parts[cut:])):
                void = is_void((says.entry(0) if says.holds_arrays else says).values)
                if void.any():
                    return np.isin(fields[name].rows, says.rows[void]), path
    return None


@lru_cache(maxsize=1024)
def _keys(message_type: Any) -> list[str]:
    """Without the constants, which have defaults."""
    return [field.name for field in dataclasses.fields(message_type) if field.default is dataclasses.MISSING]


def has_lists(message: Any) -> bool:
    """Whether later messages of its type may have other fields."""
    parts = [getattr(message, key) for key in _keys(type(message))]  # type: ignore[arg-type]
    return any(isinstance(one, list) or (dataclasses.is_dataclass(one) and has_lists(one)) for one in parts)


def message_fields(batches: Iterable[Sequence[Any]]) -> Fields:
    """The columns of ROS messages, which come in batches so that few are held at a time."""
    pieces: dict[str, list[Field]] = defaultdict(list)
    count = 0
    for batch in batches:
        for name, field in _flattened(batch, count + np.arange(len(batch)), ""):
            pieces[name].append(field)
        count += len(batch)
    return {name: Field(*map(np.concatenate, zip(*fields, strict=True))) for name, fields in pieces.items()}


def _flattened(
    items: Sequence[Any], rows: Ints, name: str, labels: Any = None
) -> Iterator[tuple[str, Field]]:
    first = items[0]
    if dataclasses.is_dataclass(first):
        names = [item.name for item in items] if isinstance(getattr(first, "name", None), list) else None
        fields: Fields = {}
        for key in _keys(type(first)):  # type: ignore[arg-type]
            path = f"{name}.{key}".lstrip(".")
            fields |= _flattened(list(map(attrgetter(key), items)), rows, path, names)
        yield from fields.items()
        if getattr(first, "__msgtype__", "").endswith("/Quaternion"):
            axes = (fields[f"{name}.{axis}".lstrip(".")].values for axis in "xyzw")
            yield from ((key.lstrip("."), one) for key, one in euler_angles(name, rows, *axes).items())
    elif isinstance(first, str):
        yield name, Field(rows, np.array(items, object))
    elif isinstance(first, list | np.ndarray):
        if isinstance(first, np.ndarray):
            # One that is too long becomes empty, which is unknown.
            arrays = (item[: len(item) * (len(item) <= LONGEST_ARRAY)].astype(float) for item in items)
            yield from array_fields(name, rows, arrays).items()
        if isinstance(first, list) or labels:
            for path, members in _members(items, rows, name, labels).items():
                where, parts = zip(*members, strict=True)
                yield from _flattened(parts, np.array(where), path)
    else:
        yield name, Field(rows, np.array(items, float))


def _members(items: Sequence[Any], rows: Ints, name: str, labels: Any) -> dict[str, list[tuple[int, Any]]]:
    """The entries of lists. Joints and transforms go by name, since their order may change."""
    members = defaultdict(list)
    for row, item, names in zip(rows.tolist(), items, labels or [()] * len(items), strict=True):
        if len(item) and hasattr(item[0], "child_frame_id"):
            names = [f"{one.header.frame_id}/{one.child_frame_id}" for one in item]
        if names is item:
            continue
        if len(names) == len(item):
            for label, one in zip(names, item, strict=True):
                members[f"{name}.{identifier(label)}"].append((row, one))
        elif isinstance(item, list) and len(item) <= LONGEST_LIST:
            for index, one in enumerate(item):
                members[f"{name}_{index}"].append((row, one))
    return members


def indexed_fields(columns: Mapping[str, NDArray[Any]], texts: Iterable[str] = ()) -> Fields:
    """From columns called x, q[0], q[1] and so on. The arrays named in `texts` hold characters."""
    fields: Fields = {}
    for name, group in groupby(columns, lambda key: re.sub(r"\[\d+\]$", "", key)):
        keys = list(group)
        rows, table = np.arange(len(columns[keys[0]])), np.column_stack([columns[key] for key in keys])
        if keys[0] in texts:
            words = [row.tobytes().partition(b"\0")[0].decode(errors="replace") for row in table]
            fields[identifier(name)] = Field(rows, np.array(words, object))
        elif keys == [name]:
            fields[identifier(name)] = Field(rows, table[:, 0].astype(float))
        else:
            fields |= array_fields(identifier(name), rows, table.astype(float))
    return fields
