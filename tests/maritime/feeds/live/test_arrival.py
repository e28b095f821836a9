from types import SimpleNamespace

import pytest

from onspec.maritime.feeds.live import arrival


@pytest.mark.parametrize(
    "system",
    [
        {"CLOCK_BOOTTIME": "goes on", "CLOCK_MONOTONIC": "stops", "time.monotonic": "stops"},
        {"CLOCK_MONOTONIC": "goes on", "time.monotonic": "stops"},
        {"time.monotonic": "goes on"},
    ],
    ids=["Linux", "macOS", "Windows"],
)
def test_reports_age_while_the_machine_sleeps(system, monkeypatch):
    readings = {"goes on": 0.0, "stops": 0.0}
    clocks = {"clock_gettime": readings.get, "monotonic": lambda: readings[system["time.monotonic"]]}
    monkeypatch.setattr(arrival, "time", SimpleNamespace(**system, **clocks))
    before = arrival.now()
    readings["goes on"] += 3600
    assert arrival.now() - before == pytest.approx(3600)
