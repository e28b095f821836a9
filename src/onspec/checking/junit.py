"""The rows of a suite as a JUnit file, which CI servers show."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from onspec.checking.suite import SuiteRow

_TAGS = {"violated": "failure", "error": "error", "undecided": "skipped", "untested": "skipped"}
_NOT_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def as_junit(name: str, rows: Sequence[SuiteRow]) -> bytes:
    """A test suite for each log, and a test case for each requirement."""
    root = Element("testsuites", _totals(name, rows))
    for log, group in groupby(rows, lambda row: row.log):
        cases = list(group)
        suite = SubElement(root, "testsuite", _totals(log, cases))
        for row in cases:
            case = SubElement(
                suite, "testcase", name=row.requirement, classname=log, time=f"{row.seconds:.3f}"
            )
            details = "\n".join([row.explanation or row.message, *row.warnings])
            if row.status in _TAGS:
                summary = {"type": row.status, "message": f"{row.status}: {row.message}"}
                SubElement(case, _TAGS[row.status], summary).text = details
            else:
                SubElement(case, "system-out").text = details
    indent(root)
    return _NOT_XML.sub(
        "?", f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'
    ).encode()


def _totals(name: str, rows: Sequence[SuiteRow]) -> dict[str, str]:
    tags = Counter(_TAGS.get(row.status) for row in rows)
    counts = {
        "tests": len(rows),
        "failures": tags["failure"],
        "errors": tags["error"],
        "skipped": tags["skipped"],
    }
    seconds = f"{sum(row.seconds for row in rows):.3f}"
    return {"name": name, **{key: str(count) for key, count in counts.items()}, "time": seconds}
