"""What loggers and networks put around a sentence: stamps, tag blocks and JSON."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import lru_cache, reduce
from operator import xor
from typing import Any, NamedTuple

from onspec.files.stamps import StampReader, from_epoch

TAG_BLOCK = re.compile(r"\\([ -)+-\[\]-~]*)(?:\*([0-9A-Fa-f]{2}))?\\")

_HOLDS_SENTENCE = re.compile(r"[!$][A-Z0-9]{3,10},")
_OLD_GROUP = re.compile(r"\d+G\d+")
_TIME_KEYS = ("rxuxtime", "rxtime", "time", "timestamp", "time_utc", "received", "datetime", "ts")


class Tags(NamedTuple):
    stamp: float = math.nan
    station: str = ""
    group: str = ""  # shared by the parts of one message


def checksum_of(text: str) -> int:
    return reduce(xor, text.encode(), 0)


def read_tags(before: str, stamps: StampReader) -> Tags:
    """What the text before a sentence says. Raises ValueError if a tag block is damaged."""
    if "\\" not in before:
        return Tags(stamps.read(before))
    tags: dict[str, str] = {}
    for block, checksum in TAG_BLOCK.findall(before):
        if checksum not in ("", "00") and int(checksum, 16) != checksum_of(block):  # 00: never computed
            raise ValueError("damaged tag block")
        tags.update(tag.partition(":")[::2] for tag in block.split(","))
    stamp = from_epoch(float(tags["c"])) if "c" in tags else stamps.read(before.partition("\\")[0])
    group = tags.get("g") or next((tags[key] for key in tags if _OLD_GROUP.fullmatch(key)), "")
    return Tags(stamp, tags.get("s", ""), group.rpartition("-")[2])


def gatehouse_time(fields: list[str]) -> float:
    """Of `$PGHP,1,year,month,day,hour,minute,second,millisecond`."""
    return _minute(*fields[2:7]) + int(fields[7]) + int(fields[8]) / 1000


@lru_cache(maxsize=16)
def _minute(year: str, month: str, day: str, hour: str, minute: str) -> float:
    return datetime(int(year), int(month), int(day), int(hour), int(minute), tzinfo=UTC).timestamp()


def sentences_in(record: dict[str, Any]) -> Iterator[str]:
    """The lines of NMEA among the values of a JSON object, or in its lists."""
    for value in record.values():
        for text in value if isinstance(value, list) else [value]:
            if isinstance(text, str) and _HOLDS_SENTENCE.search(text):
                yield from text.splitlines()


def time_in(record: dict[str, Any], stamps: StampReader) -> float:
    """The time of receipt that a JSON object gives; NaN if none."""
    found = (stamps.read(str(record[key])[:100]) for key in _TIME_KEYS if key in record)
    return next((stamp for stamp in found if not math.isnan(stamp)), math.nan)
