"""The topics of ROS 1 and ROS 2 bags."""

import os
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from onspec.errors import OnspecError
from onspec.files.logs.clocks import extent
from onspec.files.logs.fields import Fields, has_lists, message_fields
from onspec.files.logs.recording import Recording
from onspec.files.logs.topics import Topic
from onspec.files.options import TableOptions
from onspec.files.text import MEGABYTE, FilePath, as_file, notice, read_text

SUFFIXES = {b"#ROSBAG V": ".bag", b"\x89MCAP": ".mcap", b"SQLite format 3": ".db3"}
_BULKY = 64 * 1024  # bytes in one message
_MOST_KEPT = 512 * MEGABYTE  # of undecoded messages; topics beyond that are read again when they are named
_BATCH = 2 * MEGABYTE


def storage_files(folder: FilePath) -> list[Path]:
    """The files of one ROS 2 recording in a folder, in order. A killed recorder leaves no metadata."""
    names = os.listdir(folder) if os.path.isdir(folder) else []  # noqa: PTH112, PTH208
    found = [one for name in names if (one := re.fullmatch(r"([^.].*?)(?:_(\d+))?\.(db3|mcap)", name))]
    if len({(one[1], one[3]) for one in found}) != 1:
        return []
    return [Path(folder, one[0]) for one in sorted(found, key=lambda one: int(one[2] or -1))]


@dataclass
class _Channel:
    """What one pass over a bag keeps of a topic."""

    connections: list[Any] = field(default_factory=list)
    stamps: "array[int]" = field(default_factory=lambda: array("q"))
    first: bytes = b""
    kept: list[bytes] | None = field(default_factory=list)
    is_bulky: bool = False


class _Bag:
    def __init__(self, path: FilePath, suffix: str | None, definitions: Sequence[FilePath]) -> None:
        self._path, self._suffix, self._channels = path, suffix, dict[str, _Channel]()
        self._definitions = _definition_files([*definitions, *(() if suffix else Path(path).glob("*.msg"))])
        self._decoder = cache(self._new_decoder)
        size = 0
        for topic, stamp, raw in self._messages(None):
            channel = self._channels[topic]
            if not channel.stamps:
                channel.first = raw
            channel.stamps.append(stamp)
            if channel.kept is not None:
                channel.kept.append(raw)
                size += len(raw)
                channel.is_bulky = len(raw) > _BULKY
                if channel.is_bulky or size > _MOST_KEPT:
                    size, channel.kept = size - sum(map(len, channel.kept)), None

    def topics(self) -> list[Topic]:
        return [
            Topic(
                name,
                np.array(channel.stamps, np.int64),
                partial(self._fields, name),
                partial(self._outline, name),
                all(map(_is_latched, [one for one in channel.connections if one.msgcount] or [None])),
                channel.is_bulky,
                # What holds of a TwistStamped can be asked of the Twist that older robots send.
                f"{name}/twist" * any(one.msgtype.endswith("/Twist") for one in channel.connections),
            )
            for name, channel in sorted(self._channels.items())
        ]

    @contextmanager
    def _storages(self) -> Iterator[tuple[list[Any], Any]]:
        """Each file by itself: the reader of a folder skips topics whose QoS differs from the metadata's."""
        from rosbags import rosbag1, rosbag2

        with ExitStack() as stack:
            unpack: Any = bytes
            if self._suffix:
                file = stack.enter_context(as_file(self._path, self._suffix))
                reader = rosbag1.Reader if self._suffix == ".bag" else rosbag2.Reader
                yield [stack.enter_context(reader(file))], unpack
                return
            storages, files, metadata = [], storage_files(self._path), Path(self._path, "metadata.yaml")
            if metadata.is_file() and (metadata.stat().st_size or not files):
                folder: Any = stack.enter_context(rosbag2.Reader(Path(self._path)))
                storages = list(folder.storage.storages)
                if folder.compression_mode == "message":
                    unpack = vars(rosbag2.reader)["zstd"].decompress
                for connection in folder.connections:
                    self._channels.setdefault(connection.topic, _Channel())
                files = [file for file in files if file.name not in {one.path.name for one in storages}]
                for file in files:
                    notice(f"{self._path}: {file.name} is not in metadata.yaml, but is read with the rest.")
            yield storages + [stack.enter_context(rosbag2.Reader(file)) for file in files], unpack

    def _messages(self, topic: str | None) -> Iterator[tuple[str, int, bytes]]:
        try:
            with self._storages() as (storages, unpack):
                for storage in storages:
                    chosen = [one for one in storage.connections if topic in (None, one.topic)]
                    for one in chosen if topic is None else ():
                        self._channels.setdefault(one.topic, _Channel()).connections.append(one)
                    for connection, stamp, raw in storage.messages(chosen) if chosen else ():
                        yield connection.topic, stamp, unpack(raw)
        except ImportError:
            raise OnspecError(
                f'{self._path}: reading ROS bags needs an extra: pip install "onspec[ros]"'
            ) from None
        except OnspecError:
            raise
        except Exception as error:  # a damaged bag fails in any of the storage and compression libraries
            if "Profile is not ros2" in str(error):
                raise OnspecError(
                    f"{self._path}: this MCAP file was not recorded by ROS 2, and only ROS 2's MCAP is read. "
                    "Export its channels as CSV or Parquet."
                ) from error
            raise OnspecError(
                f"{self._path}: cannot be read as a ROS bag ({error}). "
                "If the recording was cut short, reindex it."
            ) from error

    def _outline(self, topic: str) -> Fields | None:
        channel = self._channels[topic]
        (first,) = self._decoded(topic, [channel.first])
        return None if has_lists(first[0]) and not channel.is_bulky else message_fields([first])

    def _fields(self, topic: str) -> Fields:
        kept = self._channels[topic].kept
        return message_fields(self._decoded(topic, kept or (raw for _, _, raw in self._messages(topic))))

    def _decoded(self, topic: str, messages: Iterable[bytes]) -> Iterator[list[Any]]:
        connections = [one for one in self._channels[topic].connections if one.msgcount]
        connections = connections or self._channels[topic].connections
        kinds = sorted({one.msgtype for one in connections})
        if len(kinds) > 1:
            raise OnspecError(f"{topic} has messages of several types ({', '.join(kinds)}), and is not read.")
        described = max((one.msgdef for one in connections), key=lambda definition: len(definition.data))
        batch, size = [], 0
        try:
            if (decode := self._decoder(kinds[0], described)) is None:
                raise OnspecError(
                    f"the bag does not describe the type of {topic} ({kinds[0]}). "
                    f"Give its definition with --msg {kinds[0].rpartition('/')[2]}.msg."
                )
            for raw in messages:
                batch.append(decode(raw))
                if (size := size + len(raw) + 100) > _BATCH:
                    yield batch
                    batch, size = [], 0
        except OnspecError:
            raise
        except Exception as error:  # of the parser of definitions, or of a decoder that it wrote
            raise OnspecError(
                f"the messages of {topic} cannot be decoded as {kinds[0]} ({error})."
            ) from error
        if batch:
            yield batch

    def _new_decoder(self, kind: str, definition: Any) -> Any:
        """Each type has a store of its own, so that one faulty definition spoils no other topic."""
        from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

        types: dict[str, Any] = {}
        if definition.data and definition.format.name == "IDL":
            for text in re.split(r"(?m)^={80}\nIDL: .*\n", definition.data):
                types |= get_types_from_idl(text) if text.strip() else {}
        elif definition.data:
            types = get_types_from_msg(definition.data, kind)
        else:  # bags older than ROS 2 Iron do not describe their messages; the standard ones are known
            known, wanted = get_typestore(Stores.ROS2_HUMBLE).fielddefs, [kind]
            while wanted:
                package, stem = (name := wanted.pop()).partition("/")[0], name.rpartition("/")[2]
                file = self._definitions.get(f"{package}/{stem}") or self._definitions.get(stem)
                if name not in known and not file:
                    return None
                own = get_types_from_msg(read_text(file), name) if file and name not in known else known
                types[name] = own[name]
                wanted += set(re.findall(r"\w+/msg/\w+", str(types[name]))) - set(types)
        store = get_typestore(Stores.EMPTY)
        store.register(types)
        return partial(
            store.deserialize_ros1 if self._suffix == ".bag" else store.deserialize_cdr, typename=kind
        )


def _definition_files(given: Iterable[FilePath]) -> dict[str, Path]:
    """Each .msg file by its name, and by its package too if it lies in PACKAGE/msg."""
    files = {}
    for path in map(Path, given):
        if not path.exists():
            raise OnspecError(f"--msg {path}: no such file or folder.")
        for file in sorted(path.rglob("*.msg")) if path.is_dir() else [path]:
            files[file.stem] = files[f"{file.resolve().parent.parent.name}/{file.stem}"] = file
    return files


def _is_latched(connection: Any) -> bool:
    details = getattr(connection, "ext", None)
    return bool(getattr(details, "latching", 0)) or any(
        profile.durability.name == "TRANSIENT_LOCAL"
        for profile in getattr(details, "offered_qos_profiles", ())
    )


def read_bag(path: FilePath, suffix: str | None, options: TableOptions) -> Recording:
    """`suffix` tells the kind of a single file; a ROS 2 folder has none."""
    topics = _Bag(path, suffix, options.messages).topics()
    if not any(len(topic.stamps) for topic in topics):
        raise OnspecError(f"{path}: the bag has no messages.")
    return Recording(path, options, topics, extent(topics, lone_messages_count=True))
