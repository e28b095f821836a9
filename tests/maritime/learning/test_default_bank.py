import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

from onspec.maritime import EncounterMonitor, Rules, default_bank
from onspec.maritime.review.audit import audit


def test_every_epsilon_on_offer_follows_from_its_counts_and_together_they_spend_beta_once():
    bank = default_bank()
    assert bank.epsilon <= 0.05
    offers, spent = [bank.provenance, *bank.provenance["other_epsilons"]], 0
    for offer in offers:
        epsilon, groups = bank.with_epsilon(offer["target_epsilon"]).epsilon, offer["holdout"].values()
        assert epsilon == offer["epsilon"]
        spent += max(binom.cdf(group["misses"], group["trials"], epsilon) for group in groups)
    assert spent == pytest.approx(bank.beta) == 0.05


def test_it_credits_each_source():
    made = default_bank().provenance
    names = {"us-*" if name.startswith("us-") else name.split(".")[0] for name in made["sources"]}
    assert all(name in " ".join(made["credit"]) for name in names)


def test_the_fastest_craft_are_watched_with_no_guarantee():
    monitor = EncounterMonitor(default_bank(), Rules.open_sea())
    verdicts = monitor.assess([0, 0, 0, 5, 0], [[3000, 0, np.pi, -speed, 0] for speed in (14, 16)])
    assert (verdicts.alarm.tolist(), verdicts.guaranteed.tolist()) == ([True, True], [True, False])


def test_its_script_asks_for_what_it_holds(recordings):
    script = runpy.run_path(Path(__file__).parents[3] / "scripts" / "default_bank.py")
    made, request = default_bank().provenance, script["request"](recordings / "ais")
    assert [path.name for path in script["recordings"](recordings / "ais")] == made["sources"]
    assert [offer["target_epsilon"] for offer in (made, *made["other_epsilons"])] == list(request.aims)
    assert (list(request.credit), request.seed) == (made["credit"], made["seed"])


def test_it_is_tight_on_the_held_out_vessels_of_the_baltic(recordings):
    figures = audit(recordings / "ais" / "tracks" / "baltic.nmea").figures
    assert figures["cross_track_half_width"] <= 90
    assert figures["coverage"] >= 1 - figures["epsilon"]
    pacstl, tcpa = (figures["monitors"][name] for name in ("pacstl", "tcpa"))
    assert pacstl["recall"] >= 0.95
    assert pacstl["precision"] > tcpa["precision"]
