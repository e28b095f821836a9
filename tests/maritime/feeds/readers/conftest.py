from itertools import count

import numpy as np
import pytest

from onspec.files.table import TableOptions
from onspec.maritime.feeds.readers import read_traffic
from onspec.maritime.feeds.reports import COLUMNS, Reports


@pytest.fixture
def read(tmp_path):
    """Reports and ledger of files, each given as a path, bytes, text or a list of lines."""
    numbers = count()

    def as_path(content):
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        if not isinstance(content, str | bytes):
            return content
        path = tmp_path / f"input{next(numbers)}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def run(*contents, executor=None, **options):
        traffic = read_traffic(list(map(as_path, contents)), TableOptions(**options), executor=executor)
        return Reports.concatenate(list(traffic)), traffic.ledger

    return run


@pytest.fixture
def assert_same():
    def check(ours, theirs):
        assert len(ours) > 0
        for name in COLUMNS:
            np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name), name)

    return check
