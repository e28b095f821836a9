from dataclasses import replace

import numpy as np
import pytest
from fleets import fleet
from scipy.stats import beta as beta_distribution
from threadpoolctl import threadpool_info, threadpool_limits

from onspec import OnspecError
from onspec.maritime import EncounterMonitor, Rules, TubeBank
from onspec.maritime.learning import widths
from onspec.maritime.learning.certify import certify
from onspec.maritime.learning.coverage import contained, half_widths, in_bands, measure
from onspec.maritime.learning.learn import Request, draw_windows, learn_bank, was_learned_from
from onspec.maritime.learning.windows import first_of_each
from onspec.maritime.traffic.events import guarantee
from onspec.reach.subjects import is_held_out

IDS = 200_000_000 + np.arange(400)
AIMS = (0.2, 0.1, 0.4)


def learned(reports, **request):
    drawn = draw_windows([reports], Request(**request))
    return learn_bank(*(first_of_each(windows, 4) for windows in drawn), Request(**request))


@pytest.fixture(scope="module")
def bank():
    return learned(fleet(400), epsilon=AIMS)


@pytest.fixture(scope="module")
def strangers():
    return first_of_each(draw_windows([fleet(3000, seed=1000, first_id=1)], Request())[1], 2)


def test_the_bank_is_fitted_on_one_thread_so_that_the_number_of_cores_cannot_change_it(monkeypatch):
    fit, threads = widths._Fit, set()

    def watched(*arguments):
        threads.update(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        return fit(*arguments)

    monkeypatch.setattr(widths, "_Fit", watched)
    with threadpool_limits(2, "blas"):
        learned(fleet(70, moored=0), epsilon=0.3, beta=0.3)
    assert threads <= {1}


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
    bounds = [
        beta_distribution.isf(0.025, g["misses"] + 1, g["trials"] - g["misses"]) for g in tried.values()
    ]
    assert bank.epsilon == pytest.approx(max(bounds))


def test_held_out_vessels_change_the_certificate_and_nothing_else(bank):
    calm, wild = fleet(400), fleet(400, wildness=20)
    held_out = is_held_out(calm.vessel, 0)
    motion = {
        n: np.where(held_out, getattr(wild, n), getattr(calm, n)) for n in ("lat", "lon", "speed", "course")
    }
    other = learned(replace(calm, **motion), epsilon=AIMS)
    assert (other.sizing.networks, other.sizing.margins) == (bank.sizing.networks, bank.sizing.margins)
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


@pytest.mark.parametrize("known", [0, 3])
def test_the_guarantee_also_holds_when_less_of_the_behaviour_is_given(bank, strangers, known):
    strangers = strangers.copy()
    strangers["behaviour"][:, known:] = np.nan
    assert 1 - bank.epsilon <= measure(bank, strangers).coverage < 0.99


def test_each_epsilon_on_offer_holds_and_they_share_beta(bank, strangers, tmp_path):
    bank.save(tmp_path / "bank.json")
    loaded = TubeBank.load(tmp_path / "bank.json")
    assert loaded.epsilons == bank.epsilons
    offered = [loaded.with_epsilon(epsilon) for epsilon in loaded.epsilons]
    found = [measure(each, strangers) for each in offered]
    assert all(1 - each.epsilon <= f.coverage for each, f in zip(offered, found, strict=True))
    widths = [f.cross_track_half_width for f in found]
    assert widths[0] > widths[1] > widths[2]
    tried = [bank.provenance, *bank.provenance["other_epsilons"]]
    assert sum(offer["holdout"]["all"]["beta"] for offer in tried) == pytest.approx(bank.beta)


def test_an_epsilon_between_two_offers_gets_the_safer_and_one_below_all_is_refused(bank):
    least, middle, _ = bank.epsilons
    assert bank.with_epsilon(middle - 1e-6).epsilon == least
    assert bank.with_epsilon(least).with_epsilon(middle).sizing == bank.sizing
    with pytest.raises(OnspecError, match="they offer"):
        bank.with_epsilon(least - 1e-6)


def test_a_speed_that_few_vessels_sailed_at_has_no_guarantee(bank):
    classes = {tuple(row["speeds"]): row for row in bank.provenance["by_speed"]}
    assert (classes[0.5, 1.5]["withheld"], classes[3, 6]["withheld"]) == ("too_few_vessels", None)
    monitor = EncounterMonitor(bank, Rules.open_sea())
    verdicts = monitor.assess([0, 0, 0, 5, 0], [[900, 0, 0, speed, 0] for speed in (0, 1, 5)])
    assert verdicts.guaranteed.tolist() == [True, False, True]
    assert np.isfinite(verdicts["head_on"].upper).all()
    assert "no guarantee at speeds of 0.5–3 or 10–26 m/s" in guarantee(bank)


def test_a_speed_at_which_the_holdout_contradicts_epsilon_has_no_guarantee(bank):
    any_time, under_way = (w[is_held_out(w["vessel"], 0)] for w in draw_windows([fleet(400)], Request()))
    under_way["departure"][under_way["speed"] > 6] *= 3
    offer, counts = certify(bank, any_time, under_way, aim=0.2, beta=0.05, share=1.0)
    assert [row["speeds"] for row in counts["by_speed"] if row["withheld"] == "too_many_misses"] == [[6, 10]]
    assert (6, 10) in offer.withheld


def test_a_small_holdout_still_gives_a_guarantee_at_its_commonest_speeds():
    bank = learned(fleet(40, moored=0))
    assert [row["speeds"] for row in bank.provenance["by_speed"] if not row["withheld"]] == [[3, 6], [6, 10]]


def test_spent_vessels_take_no_part_in_the_certificate():
    tried = learned(fleet(100), spent=IDS[:50]).provenance["holdout"]
    assert tried["all"]["trials"] == is_held_out(IDS[50:100], 0).sum()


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
