"""The topics of a bag or a ULog, and which field a name means."""

import dataclasses
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from onspec._arrays import Ints
from onspec.errors import OnspecError, did_you_mean
from onspec.files.logs.fields import Field, Fields
from onspec.files.logs.series import MissingSignalError
from onspec.files.names import closeness, identifier, listed, name_parts

_INDEXED = re.compile(r"(.+)_(\d+)")


@dataclasses.dataclass(eq=False)
class Topic:
    name: str
    stamps: Ints  # nanoseconds, in the order of writing
    read: Callable[[], Fields]  # raises if the messages cannot be decoded
    read_names: Callable[[], Fields | None] = lambda: None  # of a few messages, if those have every field
    is_latched: bool = False
    is_bulky: bool = False  # images and clouds, which are decoded only when a formula names them
    also_called: str = ""
    written: Mapping[str, str] = dataclasses.field(default_factory=dict)  # fields by their file's own names

    @cached_property
    def fields(self) -> Fields:
        return self.read()

    @cached_property
    def outline(self) -> Fields:
        return (self.read_names() or self.fields) if len(self.stamps) else {}

    @cached_property
    def fault(self) -> str | None:
        """Why it has no fields."""
        try:
            return None if self.outline else f"{self.name} has no messages."
        except OnspecError as error:
            return str(error)


class Found(NamedTuple):
    topic: Topic
    field: str
    entry: int | None = None

    @property
    def name(self) -> str:
        return f"{identifier(self.topic.name)}.{self.field}" + f"[{self.entry}]" * (self.entry is not None)

    @property
    def outline(self) -> Field:
        return self.topic.outline[self.field]


def every_field(topics: Sequence[Topic]) -> Iterator[Found]:
    return (Found(topic, field) for topic in topics if not topic.fault for field in topic.outline)


def find_field(topics: Sequence[Topic], name: str, path: object, signal: str) -> Found:
    """A name that starts with a topic means a field of that topic, and of no other.

    Any other is a short form, unless it starts with a slash. `signal` is what the formula calls it.
    """
    written = _written_topics(topics, name)
    for group in written or ([] if name.startswith("/") else [[(topic, name) for topic in topics]]):
        found = _closest([one for topic, text in group for one in _matches(topic, text, bool(written))])
        if len(found) > 1:
            raise OnspecError(
                f"{path}: {name} could be {listed([one.name for one in found], 8)}. "
                f"Write more of the name, or choose with --column {signal}=NAME."
            )
        for topic, _ in group:
            # A short form may be meant for a topic whose fields cannot be seen.
            if topic.fault and (written or name_parts(name)[0] in name_parts(topic.name)):
                raise (OnspecError if len(topic.stamps) else MissingSignalError)(f"{path}: {topic.fault}")
        if found:
            return found[0]
    if not written and name.startswith("/"):
        known, wanted = [topic.name for topic in topics], name.partition(".")[0]
        raise MissingSignalError(f"{path}: no topic {wanted}. There are {listed(known)}.")
    known = [one.name for one in every_field([topic for topic, _ in written[0]] if written else topics)]
    hint = did_you_mean(name, [*known, *(".".join(one.split(".")[-2:]) for one in known)])
    hint = hint or f" There are {listed(known, 6)}; `onspec signals` lists them." * bool(known)
    unread = [topic for topic in topics if not written and len(topic.stamps) and topic.fault]
    hint += f" It may be in {unread[0].name}, but {unread[0].fault}" if unread else ""
    raise MissingSignalError(
        f"{path}: no signal {name}.{hint}\n"
        f"Name its field with --column {signal}=NAME, or give its value with --parameter {signal}=NUMBER."
    )


def _written_topics(topics: Sequence[Topic], name: str) -> list[list[tuple[Topic, str]]]:
    """The topics that a name starts with, each with the name as that topic spells it, the longest first."""
    parts, groups = identifier(name).split("."), dict[tuple[int, bool], list[tuple[Topic, str]]]()
    for topic in topics:
        for spelling in filter(None, (topic.name, topic.also_called)):
            length = len(name_parts(spelling))
            if name_parts(name)[:length] == name_parts(spelling):
                is_exact = ".".join(parts[:length]) == identifier(spelling)
                rest = ".".join([identifier(topic.name), *parts[length:]])
                groups.setdefault((length, is_exact), []).append((topic, rest))
    if name.startswith("/") and "." in name:  # all before the dot is the topic
        least = len(name_parts(name.partition(".")[0]))
        groups = {key: group for key, group in groups.items() if key[0] >= least}
    best = [key for key in groups if key[1] or (key[0], True) not in groups]
    return [groups[key] for key in sorted(best, reverse=True)]


def _matches(topic: Topic, name: str, is_written: bool) -> Iterator[tuple[int, Found]]:
    indexed = _INDEXED.fullmatch(identifier(name))
    for found in every_field([topic]):
        if not is_written and _names_only_the_parent(name, found.field):
            continue
        yield 2 * closeness(topic.written.get(name, name), found.name), found
        if indexed and found.outline.holds_arrays:
            yield 2 * closeness(indexed[1], found.name) - 1, found._replace(entry=int(indexed[2]))


def _names_only_the_parent(name: str, field: str) -> bool:
    """odom.yaw is not the yaw of whichever frame hangs from the frame odom."""
    parts, path = name_parts(name), name_parts(field)
    return path[0] == "transforms" and len(path) > 3 and path[1] in parts and not set(path[2:-2]) & set(parts)


def _closest(scored: list[tuple[int, Found]]) -> list[Found]:
    best = max((score for score, _ in scored), default=0)
    return list(dict.fromkeys(found for score, found in scored if score == best > 0))
