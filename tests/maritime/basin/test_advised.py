import numpy as np
import pytest

from onspec.maritime.basin.advised import AdvisedHelmsman
from onspec.maritime.basin.closed_loop import Trials
from onspec.maritime.basin.scenario import load_scenario
from onspec.maritime.basin.tubes import build_bank


@pytest.fixture(scope="module")
def bank():
    return build_bank(load_scenario("head_on").behaviour())


@pytest.mark.parametrize("name", ["head_on", "crossing", "clear"])
def test_an_advised_ego_evades_what_would_hit_her_and_nothing_else(bank, name):
    trials = Trials(load_scenario(name), bank, 10, 0)
    struck, _ = trials.meeting(trials.numbers, trials.unwarned)
    outcomes = trials.follow(AdvisedHelmsman(trials))
    assert np.isfinite(struck).any() == (name != "clear")
    assert (np.isfinite(outcomes.evasion) == (name != "clear")).all()
    assert np.isnan(outcomes.collision).all()
