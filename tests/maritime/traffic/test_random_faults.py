"""One faulty instrument never makes a danger look clear, and sound ones are not doubted."""

import pytest
from faulty_ships import FAULTS, trial

from onspec.maritime import replay


def replayed(tried, folder):
    (folder / "log.nmea").write_text(tried.log)
    return replay(folder / "log.nmea")


@pytest.mark.parametrize("first_seed", range(len(FAULTS)), ids=list(FAULTS))
def test_a_collision_is_told_three_minutes_ahead_whatever_instrument_fails(first_seed, tmp_path):
    for tried in map(trial, range(first_seed, 8 * len(FAULTS), len(FAULTS))):
        found = replayed(tried, tmp_path)
        assert tried.was_told_in_time(found.encounters, found.notices), tried


def test_noise_turns_and_lost_reports_raise_no_doubt(tmp_path):
    for seed in range(20):
        found = replayed(trial(seed, sound=True), tmp_path)
        assert found.notices == [], seed
        assert found.encounters[-1]["epsilon"] > 0
