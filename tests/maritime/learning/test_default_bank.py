import shlex

import pytest

from onspec.maritime import TubeBank
from onspec.maritime.learning.default_bank import default_bank
from onspec.maritime.review.audit import audit


def test_the_default_bank_is_certified_and_credits_each_source():
    bank = default_bank()
    assert bank.epsilon <= 0.15
    assert bank.beta == 0.05
    assert all(
        name.split(".")[0] in " ".join(bank.provenance["credit"]) for name in bank.provenance["sources"]
    )


def test_its_own_command_rebuilds_it(recordings, command, tmp_path, monkeypatch):
    shipped = default_bank()
    for name in shipped.provenance["sources"]:
        (tmp_path / name).symlink_to(recordings / "ais" / "tracks" / name)
    monkeypatch.chdir(tmp_path)
    assert command(*shlex.split(shipped.provenance["command"])[1:]).status == 0
    rebuilt = TubeBank.load("bank.json")
    # Another processor's rounding may stop the fit a little earlier or later.
    assert rebuilt.certificate.trials == shipped.certificate.trials
    assert rebuilt.certificate.misses == pytest.approx(shipped.certificate.misses, abs=2)
    assert rebuilt.tubes[1].shapes == pytest.approx(shipped.tubes[1].shapes, rel=0.1)


def test_it_is_tight_on_the_held_out_vessels_of_the_baltic(recordings):
    figures = audit(recordings / "ais" / "tracks" / "baltic.nmea").figures
    assert figures["cross_track_half_width"] <= 100
    assert figures["coverage"] >= 1 - figures["epsilon"]
    pacstl, _, tcpa = figures["monitors"].values()
    assert pacstl["recall"] >= 0.95
    assert pacstl["precision"] > tcpa["precision"]
