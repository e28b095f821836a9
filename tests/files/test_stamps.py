import math

import pytest

from onspec.files.stamps import StampReader
from onspec.files.table import TableOptions, read_table

TEN = 1710496800  # 2024-03-15T10:00:00Z


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-03-15T10:00:00Z",
        "2024-03-15 11:00:00 CET",
        "2024-03-15 06:00:00 EDT",
        "2024-03-15 11:00:00 UTC+1",
        "2024-03-15 10:00:00.000000000 +0000 UTC",
        "2024-03-15 11:00:00 +0100 CET",
        "2024-03-15T06:30:00-03:30",
        "2024-03-15 10:00",
        "20240315T100000Z",
        "20240315 10:00:00",
        "15.03.2024 10:00:00",
        "15/03/24 10:00:00",
        "15/Mar/2024:11:00:00 +0100",
        "March 15 2024 10:00:00 AM",
        "Fri Mar 15 11:00:00 CET 2024",
        "1710496800000",
    ],
)
def test_a_log_and_a_table_read_a_stamp_alike(tmp_path, stamp):
    (path := tmp_path / "table.csv").write_text(f"time,x\n{stamp},1\n")
    assert list(read_table(path, TableOptions(dates="day-first")).seconds("time")) == [TEN]
    assert StampReader("day-first").read(f"pier 7 [{stamp}] ") == TEN


@pytest.mark.parametrize("word", ["westport", "amsterdam", "N", "-85"])
def test_what_follows_a_stamp_need_not_be_a_zone(word):
    reader = StampReader(None)
    assert (reader.read(f"2024-03-15 10:00:00 {word} "), reader.unknown_zone) == (TEN, None)


def test_a_zone_or_an_order_that_could_mean_two_things_is_noted():
    reader = StampReader(None)
    assert (reader.read("2024-03-15 10:00:00 BST"), reader.unknown_zone) == (TEN, "BST")
    assert math.isnan(reader.read("15/03/24 10:00:00"))
    assert reader.unclear == "15/03/24 10:00:00"
