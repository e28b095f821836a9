from dataclasses import replace

import pytest

import onspec
from onspec.checking.log import Log
from onspec.files.options import TableOptions


@pytest.fixture
def saved(tmp_path):
    """Writes text as UTF-8, or bytes, to a file and gives its path."""

    def save(content, name="log.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.fixture
def trace_of(saved):
    """The trace in a file, or in a file with this content. Keywords are the options."""

    def read(source, signals="x", repeats=None, **options):
        path = saved(source) if isinstance(source, str | bytes) else source
        formula = onspec.parse(" and ".join(f'"{name}" > 0' for name in signals.split()))
        (part,) = Log(path, TableOptions(repeats=repeats, **options), signals.split())._judge(
            formula, "open", {}
        )
        spread = {name: held.spread(held.values) for name, held in part.trace.signals.items()}
        return replace(part.trace, signals=spread)

    return read
