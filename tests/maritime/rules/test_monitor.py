import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from maritime.rules import oracle
from maritime.rules.oracle import STATE, near_miss, random_tube, ship

from onspec import OnspecError, Tube
from onspec.maritime import EncounterMonitor, Rules, TubeBank, default_bank, recent_behaviour
from onspec.maritime.rules.baselines import tcpa_margins
from onspec.maritime.rules.pair_bounds import assess_pairs

OWN = ship(0, 0, 0, 5)


def growing(rate=0.1, epsilon=0.1):
    """Departures that grow by `rate` metres a second, for two minutes."""
    times = np.arange(0.0, 130, 10)
    shapes = np.array([np.diag([rate * t, rate * t, 0.01, rate, rate]) ** 2 for t in times])
    return Tube.from_ellipsoids(
        np.zeros((len(times), 5)),
        shapes,
        times=times,
        names=STATE,
        departure=True,
        epsilon=epsilon,
        beta=0.01,
    )


@pytest.fixture(scope="module")
def sea():
    return EncounterMonitor(growing(), Rules.open_sea())


def alarming(result):
    return {kind for kind, bounds in result.items() if bounds.upper > 0}


@pytest.mark.parametrize(
    ("other", "kind"),
    [
        (ship(0, 2000, 180, 5), "head_on"),
        (ship(0, 300, 180, 5), "head_on"),  # 30 s from meeting, when `always` no longer holds
        (ship(1000, 1000, 270, 5), "crossing"),
        (ship(150, 1200, 270, 0.7), "crossing"),  # within 10° of the bow, the paper's blind spot
        (ship(-1000, 1000, 90, 5), "crossing_stand_on"),
        (ship(20, 600, 0, 2), "overtaking"),
        (ship(150, 600, 345, 2), "overtaking"),  # also fits the crossing sectors
        (ship(20, -600, 0, 8), "overtaken"),
        (ship(0, 1000, 0, 0), "close_quarters"),
    ],
)
def test_each_role_is_named(sea, other, kind):
    assert kind in alarming(sea.assess(OWN, other))
    assert alarming(sea.on_centres().assess(OWN, other)) == {kind}
    assert sea.rules.kinds[sea.approach(OWN, other).role] == kind


@pytest.mark.parametrize(
    ("ego", "other"),
    [
        (OWN, ship(1500, 2000, 180, 5)),
        (OWN, ship(100, -500, 180, 5)),
        (OWN, ship(0, 9000, 180, 5)),
        (ship(0, 0, 0, 0.1), ship(12, 0, 270, 0.1)),
    ],
    ids=["wide pass", "drawing apart", "far off", "moored side by side"],
)
def test_harmless_vessels_raise_no_alarm(sea, ego, other):
    assert not sea.assess(ego, other).alarm


def test_a_ship_on_a_collision_course_is_never_clear(sea):
    rng = np.random.default_rng(0)
    egos, others = np.swapaxes([near_miss(rng) for _ in range(3000)], 0, 1)
    others[:, :2] = (egos[:, 3:] - others[:, 3:]) * rng.uniform(1, 400, (3000, 1))
    under_way = np.maximum(*(np.hypot(*states[:, 3:].T) for states in (egos, others))) > 0.5
    assert sea.assess(egos, others).alarm[under_way].all()


@pytest.mark.parametrize("rules", [Rules.open_sea(), Rules.harbour()])
def test_a_vessel_under_way_inside_the_limit_and_closing_is_never_clear(rules):
    rng, monitor = np.random.default_rng(4), EncounterMonitor(growing(), rules).on_centres()
    for _ in range(200):
        ego, side = ship(0, 0, rng.uniform(0, 360), rng.uniform(0.5, 9)), np.exp(1j * rng.uniform(0, 7))
        place = side * rng.uniform(0.01, 1) * rules.cpa_limit
        velocity = complex(*ego[3:]) + side * complex(-(10 ** rng.uniform(-3, 0)), rng.normal(0, 0.05))
        other = [place.real, place.imag, np.angle(velocity), velocity.real, velocity.imag]
        assert monitor.assess([ego, other], [other, ego]).alarm.all()


@pytest.mark.parametrize(("speed", "gap"), [(0.4, 10), (0.2, 10), (0.4, 120)])
def test_a_ship_that_drags_onto_a_stopped_one_is_never_clear(speed, gap):
    monitor = EncounterMonitor(default_bank(), Rules.open_sea())
    ships = [ship(0, 0, 0, 0), ship(100 + gap, 0, 270, speed)]
    assert monitor.assess(ships, ships[::-1], radius=100).alarm.all()


def test_neighbours_at_rest_raise_no_alarm_though_their_sets_overlap():
    monitor = EncounterMonitor(default_bank(), Rules.open_sea())
    others = [ship(15, 0, 270, 0.15), ship(0, 8, 0, 0), ship(700, 0, 270, 0.4)]
    assert not monitor.assess(ship(0, 0, 90, 0.1), others[:2], radius=30).alarm.any()
    # A vessel that creeps may be getting under way, unless her history shows otherwise.
    times = np.arange(0, 600, 30)
    creeping = recent_behaviour(times, [ship(700 - 0.4 * t, 0, 270, 0.4) for t in times], headings=np.pi)[-1]
    assert not monitor.assess(ship(0, 0, 90, 0.1), others[2], radius=30, behaviour=creeping).alarm


def test_two_uncertain_vessels_have_the_same_closest_approach_from_either_side():
    rng, monitor = (
        np.random.default_rng(5),
        EncounterMonitor(default_bank(), Rules.open_sea(), ego_tubes=default_bank()),
    )
    egos, others = np.swapaxes([near_miss(rng) for _ in range(300)], 0, 1)
    np.testing.assert_allclose(
        monitor.approach(egos, others)[:3], monitor.approach(others, egos)[:3], rtol=1e-6
    )


def test_an_old_report_is_carried_forward_and_widens_the_interval(sea):
    old, fresh = (
        sea.approach(OWN, ship(1300, 1000, 270, 5), age=60),
        sea.approach(OWN, ship(1000, 1000, 270, 5)),
    )
    assert old.cpa.lower == 0
    assert old.tcpa.lower < fresh.tcpa.lower < 200 < fresh.tcpa.upper < old.tcpa.upper < 210


def test_a_report_older_than_the_tube_is_stale_and_not_clear(sea):
    result = sea.assess(OWN, ship(0, 9000, 180, 5), age=[60, 61, 500])
    assert result.stale.tolist() == [False, True, True]
    assert result.guaranteed.tolist() == [True, False, False]
    assert result.alarm[2]


def test_an_unknown_direction_puts_the_vessel_anywhere_on_a_circle(sea):
    edge = sea.outlines([0, 0, np.nan, np.nan, np.nan], speed=5, times=[60])
    np.testing.assert_allclose(np.linalg.norm(edge, axis=-1), 306)


@pytest.mark.filterwarnings("ignore:No guarantee")
@pytest.mark.parametrize("unknown", [0, 1, 3])
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e200])
def test_an_unknown_state_is_never_safe(sea, unknown, value):
    far = ship(0, 9000, 0, 5)
    far[unknown] = value
    for result in (sea.assess(OWN, far), sea.assess(far, OWN)):
        assert all(bounds == (-np.inf, np.inf) for bounds in result.values())
        assert not result.guaranteed


def test_the_speed_picks_the_tube_and_one_outside_every_band_has_no_guarantee():
    narrow, wide = growing(0.1, 0.05), growing(1, 0.2)
    monitor = EncounterMonitor(TubeBank([narrow, wide], [1, 4, 8]), Rules.open_sea())
    others = np.array([ship(0, 2000, 180, speed) for speed in (0.9, 1, 3.9, 4.1, 8, 8.1)])
    result = monitor.assess(OWN, others)
    np.testing.assert_array_equal(result.epsilon, [np.nan, 0.05, 0.05, 0.2, 0.2, np.nan])
    for index, tube in ((2, narrow), (3, wide)):
        alone = EncounterMonitor(tube, monitor.rules).assess(OWN, others[index])
        assert alone["head_on"] == (result["head_on"].lower[index], result["head_on"].upper[index])


def test_a_vessel_faster_than_every_band_is_not_slowed_down():
    times = np.arange(6) / 2
    tube = Tube.from_ellipsoids(
        oracle.held([0, 0, 0, 0.4, 0], times), np.zeros((6, 5, 5)), times=times, names=STATE
    )
    rules, ego, other = Rules.basin(), [0, 0, 0, 0.1, 0], [8, 0, np.pi, -2, 0]
    result = EncounterMonitor(TubeBank([tube], [0.3, 0.4]), rules).assess(ego, other)
    expected = oracle.robustness(oracle.held(ego, times), oracle.held(other, times), times, rules)
    assert result["head_on"].upper == pytest.approx(expected["head_on"])


def test_looking_further_ahead_than_was_certified_has_no_guarantee():
    monitor = EncounterMonitor(TubeBank([growing()], [0, 9], ahead=60), Rules.open_sea())
    assert monitor.assess(OWN, OWN, age=30).guaranteed
    assert not monitor.assess(OWN, OWN, t_end=70).guaranteed


def test_two_uncertain_vessels_add_their_guarantees():
    monitor = EncounterMonitor(growing(epsilon=0.1), Rules.open_sea(), ego_tubes=growing(epsilon=0.05))
    result = monitor.assess(OWN, ship(0, 2000, 180, 5))
    assert (result.epsilon, result.beta) == pytest.approx((0.15, 0.02))


def test_parameters_change_between_calls_without_compiling(sea):
    other = ship(0, 5000, 180, 5)
    assert not sea.assess(OWN, other).alarm
    longer = sea.assess(OWN, other, t_h=900, cpa_limit=500)
    assert longer.alarm
    assert longer == EncounterMonitor(growing(), Rules.open_sea(t_h=900, cpa_limit=500)).assess(OWN, other)
    assert len(assess_pairs.signatures) == 1


def test_a_batch_equals_its_pairs_in_any_layout_and_from_any_thread():
    rng = np.random.default_rng(1)
    monitor = EncounterMonitor(random_tube(rng, np.arange(0.0, 130, 10), [50, 0.2, 0.5]), Rules.open_sea())
    egos, others = np.swapaxes([near_miss(rng) for _ in range(70)], 0, 1)
    others.flags.writeable = False
    batch = pickle.loads(pickle.dumps(monitor)).assess(np.asfortranarray(egos)[:, None], others)
    with ThreadPoolExecutor(4) as pool:
        singles = list(pool.map(monitor.assess, egos, others[::-1]))
    for kind in batch:
        pairs = np.array(batch[kind])[:, :, ::-1].diagonal(axis1=1, axis2=2)
        np.testing.assert_allclose(np.transpose([single[kind] for single in singles]), pairs, rtol=1e-9)
    assert monitor.assess(egos[0], others[:0])["head_on"].lower.shape == (0,)
    assert len(assess_pairs.signatures) == 1


@pytest.mark.parametrize("rules", [Rules.open_sea(), Rules.harbour()])
def test_a_path_that_turns_into_a_vessel_is_never_clear(rules):
    rng, monitor = np.random.default_rng(3), EncounterMonitor(growing(), rules)
    rate, speed, met = rng.uniform(0.02, 0.05, (200, 1)), rng.uniform(2, 8, (200, 1)), rng.uniform(5, 60, 200)

    def turning(times):
        psi, radius = rate * times, speed / rate
        return np.stack(
            [radius * np.sin(psi), radius * (1 - np.cos(psi)), psi, speed * np.cos(psi), speed * np.sin(psi)],
            -1,
        )

    paths, moored = turning(monitor.times), turning(met[:, None])[:, 0] * [1, 1, 0, 0, 0]
    result = monitor.assess(paths[:, 0], moored, ego_path=paths)
    assert (result["danger_on_path"].upper > 0).all()
    assert not monitor.assess(paths[:, 0], moored - 5000 * np.eye(5)[1], ego_path=paths).alarm.any()


@pytest.mark.filterwarnings("ignore:No guarantee")
def test_a_learned_bank_guarantees_only_reports_like_those_it_was_certified_on():
    monitor, other = EncounterMonitor(default_bank(), Rules.open_sea(t_end=30)), ship(0, 3000, 180, 5)
    assert monitor.assess(OWN, other, age=[200, 201]).guaranteed.tolist() == [True, False]
    crabbing = other + np.array([[0, 0, drift, 0, 0] for drift in (0.005, 0.1, np.pi, np.nan)])
    assert monitor.assess(OWN, crabbing).guaranteed.tolist() == [True, False, False, True]
    assert not monitor.assess(OWN, [0, 3000, 1, np.nan, np.nan], speed=5).guaranteed
    assert monitor.assess(OWN, other, behaviour=[-1, -1, -1]) == monitor.assess(OWN, other)


def test_a_tube_of_states_guarantees_nothing_for_a_vessel_that_it_does_not_start_from():
    def guaranteed(others, x=0.0):
        times = np.arange(6) / 2
        centers, shapes = oracle.held([x, 0, 0, 0.2, 0], times), np.tile(0.05**2 * np.eye(5), (6, 1, 1))
        tube = Tube.from_ellipsoids(centers, shapes, times=times, names=STATE, epsilon=0.1, beta=0.01)
        return EncounterMonitor(tube, Rules.basin()).assess(ship(0, 0, 0, 0.1), others).guaranteed.tolist()

    sliding = ship(0, 8, 180, 0.2) + np.array([0, 0, 0, 0.1, 0])
    assert guaranteed([ship(0, 8, 180, 0.24), ship(0, 8, 180, 3), sliding]) == [True, False, False]
    assert not guaranteed(ship(0, 8, 180, 0.2), x=40)


def test_a_masked_value_is_unknown_and_a_timedelta_is_in_seconds(sea):
    other = ship(0, 9000, 0, 5)
    assert sea.assess(OWN, np.ma.array(other, mask=[0, 1, 0, 0, 0])).alarm
    assert sea.assess(OWN, other, age=np.timedelta64(5000, "ms")) == sea.assess(OWN, other, age=5)


def test_formulas_may_come_from_an_iterator():
    assert "near" in Rules.open_sea(formulas=iter([("near", "range < 9")])).kinds


def test_the_tcpa_baseline_is_the_least_of_its_margins():
    rng, rules = np.random.default_rng(2), Rules.open_sea(all_roles=False)
    egos, others = np.swapaxes([near_miss(rng) for _ in range(200)], 0, 1)
    tcpa = oracle.signals(egos, others, rules)["tcpa"]
    expected = oracle.least(
        tcpa, rules.t_h - tcpa, oracle.sector("bearing", -112.5, -10, egos, others, rules)
    )
    np.testing.assert_allclose(tcpa_margins(egos, others, rules)["crossing"], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"other": [1, 2, 3]}, "last axis must hold x, y, psi, vx, vy"),
        ({"other": "north"}, "array of numbers"),
        ({"ego": np.zeros((2, 5)), "other": np.zeros((3, 5))}, "do not broadcast"),
        ({"age": -1}, "negative"),
        ({"ego_path": np.zeros((3, 5))}, r"must end in \(7, 5\)"),
        ({"t_hh": 3}, "Did you mean t_h"),
        ({"t_h": 0}, "above zero"),
        ({"other": OWN + 1j}, "array of numbers"),
        ({"onset": "no"}, "True or False"),
        ({"formulas": "range < 3"}, "must be a mapping"),
        ({"sectors": {"ahead": (-1, 1)}}, r"\(of, start, end\)"),
        ({"sectors": {"ahead": ("bearing", -45, 45)}}, "radians"),
    ],
)
def test_bad_arguments_are_named(sea, arguments, message):
    with pytest.raises(OnspecError, match=message):
        sea.assess(**{"ego": OWN, "other": OWN} | arguments)
