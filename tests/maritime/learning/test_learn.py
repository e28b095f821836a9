from dataclasses import replace

import numpy as np
import pytest
from fleets import fleet
from scipy.stats import beta as beta_distribution

from onspec import OnspecError
from onspec.maritime import EncounterMonitor, Rules
from onspec.maritime.learning.coverage import contained, half_widths, in_bands, measure
from onspec.maritime.learning.learn import Request, draw_windows, learn_bank, was_learned_from
from onspec.maritime.learning.windows import first_of_each
from onspec.reach.subjects import is_held_out

IDS = 200_000_000 + np.arange(400)


def learned(reports, **request):
    drawn = draw_windows([reports], Request(**request))
    return learn_bank(*(first_of_each(windows, 4) for windows in drawn), Request(**request))


@pytest.fixture(scope="module")
def bank():
    return learned(fleet(400), epsilon=0.2)


@pytest.fixture(scope="module")
def strangers():
    return first_of_each(draw_windows([fleet(3000, seed=1000, first_id=1)], Request())[1], 2)


def test_the_true_miss_rate_exceeds_epsilon_no_more_often_than_beta_allows(strangers):
    banks = [learned(fleet(70, seed=seed, moored=0), epsilon=0.3, beta=0.3, seed=seed) for seed in range(20)]
    rates = np.array([1 - measure(bank, strangers).coverage for bank in banks])
    assert (rates > [bank.epsilon for bank in banks]).sum() <= 10  # more has a chance of 2 % at beta 0.3
    assert rates.mean() > 0.1  # and the tubes are not simply huge


def test_the_certificate_counts_one_window_of_each_held_out_vessel(bank):
    reports, tried = fleet(400), bank.provenance["holdout"]
    moving = np.unique(reports.vessel[reports.speed > 0])
    assert tried["all"]["trials"] == is_held_out(IDS, 0).sum()
    assert tried["under_way"]["trials"] == is_held_out(moving, 0).sum()
    bounds = [beta_distribution.isf(0.05, g["misses"] + 1, g["trials"] - g["misses"]) for g in tried.values()]
    assert bank.epsilon == pytest.approx(max(bounds))


def test_held_out_vessels_change_the_certificate_and_nothing_else(bank):
    calm, wild = fleet(400), fleet(400, wildness=20)
    held_out = is_held_out(calm.vessel, 0)
    motion = {
        n: np.where(held_out, getattr(wild, n), getattr(calm, n)) for n in ("lat", "lon", "speed", "course")
    }
    other = learned(replace(calm, **motion), epsilon=0.2)
    assert other.sizing == bank.sizing
    assert all((a.shapes == b.shapes).all() for a, b in zip(other.tubes, bank.tubes, strict=True))
    assert other.epsilon > bank.epsilon + 0.1


def test_moored_vessels_do_not_flatter_epsilon():
    bank = learned(fleet(600, moored=0.9))
    tried = bank.provenance["holdout"]
    assert bank.epsilon >= tried["under_way"]["epsilon"] > 1.5 * tried["all"]["epsilon"]


def test_quiet_vessels_get_narrow_tubes_and_lively_ones_are_still_held(bank, strangers):
    strangers = in_bands(bank, strangers)
    quiet, _, lively = np.array_split(strangers[np.argsort(strangers["behaviour"][:, 0])], 3)
    assert np.median(half_widths(bank, lively)) > 2 * np.median(half_widths(bank, quiet))
    assert min(contained(bank, quiet).mean(), contained(bank, lively).mean()) > 0.75


def test_the_guarantee_also_holds_when_no_behaviour_is_given(bank, strangers):
    strangers = strangers.copy()
    strangers["behaviour"] = np.nan
    assert 1 - bank.epsilon <= measure(bank, strangers).coverage < 0.99


def test_the_bank_knows_the_vessels_that_it_was_fitted_to(bank):
    assert (was_learned_from(bank, IDS) == ~is_held_out(IDS, 0)).all()
    assert not was_learned_from(bank, IDS + 1000).any()


def test_there_is_no_guarantee_beyond_the_speeds_and_the_window_that_were_learned(bank):
    def guaranteed(speed, **rules):
        return (
            EncounterMonitor(bank, Rules.open_sea(**rules))
            .assess([0, 0, 0, 5, 0], [900, 0, 0, speed, 0])
            .guaranteed
        )

    assert guaranteed(6)
    assert not guaranteed(20)
    assert not guaranteed(6, t_end=120)


def test_too_few_vessels_are_refused_with_the_number_needed():
    with pytest.raises(OnspecError, match="at least 10 and 299, so about 598 in all"):
        learned(fleet(100), epsilon=0.01)
    with pytest.raises(OnspecError, match="about 20 in all"):
        learned(fleet(100, moored=1))


@pytest.mark.parametrize(
    "wish", [{"epsilon": 0}, {"beta": 1}, {"ahead": 45}, {"ahead": np.nan}, {"ahead": 1e9}, {"seed": -1}]
)
def test_an_impossible_request_is_refused(wish):
    with pytest.raises(OnspecError, match=next(iter(wish))):
        Request(**wish)
