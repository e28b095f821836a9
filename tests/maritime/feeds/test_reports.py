import pytest

from onspec.maritime.feeds.reports import Ledger, Skip, label, vessel_id


@pytest.mark.parametrize("text", ["232018267", "7", "own", "radar-0", "radar-99"])
def test_an_id_is_shown_as_it_was_given(text):
    assert label(vessel_id(text)) == text


def test_different_labels_are_different_vessels():
    texts = ["7", "radar-7", "own", "Own", "boat 1", "boat 2", "-1", "9" * 30]
    assert len({vessel_id(text) for text in texts}) == len(texts)


def test_remarks_say_what_was_skipped_and_derived_and_nothing_else():
    ledger = Ledger()
    ledger.skipped[Skip.JUMP] += 0
    assert ledger.remarks() == []
    ledger.skipped[Skip.CHECKSUM], ledger.derived = 1200, 3
    skipped, derived = ledger.remarks()
    assert skipped == "Skipped: 1,200 bad checksum."
    assert "3 reports and was derived" in derived
