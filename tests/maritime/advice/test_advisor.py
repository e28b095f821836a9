import json
import math
import pickle

import numpy as np
import pytest

from onspec import OnspecError
from onspec.maritime import Advisor, EncounterMonitor, Rules, Ship, default_bank
from onspec.maritime.advice.outlook import plans_of
from onspec.maritime.advice.passing import passings
from onspec.maritime.advice.ship import Underway, sail_plans

SHIP = Ship(length=106, turn_rate=0.0087, speed_lag=150)
NORTH, SPEED, GOAL = math.pi / 2, 6.0, (0, 20_000)
NAN = math.nan


def vessel(x, y, compass, speed=SPEED):
    psi = math.radians(90 - compass)
    return [x, y, psi, speed * math.cos(psi), speed * math.sin(psi)]


EGO, HEAD_ON = vessel(0, 0, 0), vessel(0, 9000, 180)
FROM_STARBOARD, FROM_PORT = vessel(5000, 5000, 270), vessel(-5000, 5000, 90)


@pytest.fixture(scope="module")
def advisor():
    return Advisor(default_bank(), Rules.open_sea(), ship=SHIP)


@pytest.fixture
def advise(advisor):
    return lambda others, ego=EGO, **given: advisor.advise(
        ego, others, **{"goal": GOAL, "speed": SPEED} | given
    )


def to_starboard(advice):
    return -math.degrees(math.remainder(advice.course - NORTH, math.tau))


def offsets(advice, other):
    """The own ship as seen from the other, ahead + i * port, every second of the plan."""
    times = np.arange(advice.track[-1, 0])
    own = np.interp(times, advice.track[:, 0], advice.track[:, 1] + 1j * advice.track[:, 2])
    return (own - complex(*other[:2]) - complex(*other[3:]) * times) * np.exp(-1j * other[2])


def says(advice, words):
    return any(words in reason for reason in advice.reasons)


def test_with_no_targets_she_holds_her_course_and_knows_no_land(advise):
    for nothing in ([], np.empty((0, 5))):
        advice = advise(nothing)
        assert (advice.status, advice.course, advice.speed) == ("hold", pytest.approx(NORTH), SPEED)
        assert advice.dangerous_courses == ()
        assert says(advice, "knows no land")


def test_head_on_she_turns_plainly_to_starboard_and_passes_port_to_port(advise):
    for x in (-200, 0, 400):
        other = vessel(x, 9000, 180)
        advice = advise([other])
        seen = offsets(advice, other)
        assert advice.status == "alter"
        assert to_starboard(advice) > 29.9
        assert seen[abs(seen).argmin()].imag > 926
        assert says(advice, "both give way (rule 14)")


def test_a_give_way_ship_passes_astern(advise):
    advice = advise([FROM_STARBOARD])
    seen = offsets(advice, FROM_STARBOARD)
    assert abs(seen).min() > 926
    assert (seen.real[1:][seen.imag[1:] * seen.imag[:-1] < 0] < 0).all()
    assert says(advice, "we give way (rule 15)")


def test_a_stand_on_ship_holds_until_the_other_plainly_does_not_act_and_then_not_to_port(advise):
    early = advise([FROM_PORT])
    assert (early.status, early.course) == ("hold", pytest.approx(NORTH))
    assert says(early, "We stand on")
    late = advise([vessel(-2400, 2400, 90)], previous=early)
    assert late.status == "alter"
    assert to_starboard(late) >= 0


@pytest.mark.parametrize("status", [2, 3, 7, 8])
def test_rule_18_makes_her_give_way_to_a_vessel_that_she_would_stand_on_for(advise, status):
    advice = advise([FROM_PORT], nav_status=[status])
    assert advice.status == "alter"
    assert says(advice, "we give way (rule 18)")


def test_a_plan_is_kept_while_it_is_safe_though_the_reports_are_noisy(advise):
    rng, first = np.random.default_rng(0), advise([HEAD_ON])
    advice = first
    for _ in range(20):
        advice = advise([vessel(*rng.normal((0, 9000, 180), (10, 10, 1)))], previous=advice)
        assert (advice.course, advice.speed) == (first.course, first.speed)


def test_she_resumes_once_the_target_is_gone(advise):
    first = advise([HEAD_ON])
    advice = advise([], ego=vessel(500, 1000, to_starboard(first)), previous=first)
    assert advice.status == "resume"
    assert advice.course == pytest.approx(math.atan2(19_000, -500))


def test_named_targets_keep_their_duties_in_any_order(advise):
    first = advise([HEAD_ON, FROM_PORT], ids=["Ada", "Bea"])
    second = advise([FROM_PORT, HEAD_ON], ids=["Bea", "Ada"], previous=first)
    assert second.course == first.course
    assert says(second, "Ada is head-on")


def test_with_no_safe_plan_it_says_so_and_the_least_bad_beats_holding_on(advise):
    other = vessel(100, 1500, 180)
    advice = advise([other])
    assert (advice.status, advice.guaranteed) == ("no_safe_option", False)
    assert abs(offsets(advice, other)).min() > 200


def test_the_certified_clearance_holds_for_every_point_of_the_tubes(advisor, advise):
    others = np.array([vessel(1500, 2500, 200), vessel(-2000, 300, 10, 3)])
    advice, monitor = advise(others, radius=0), EncounterMonitor(default_bank(), Rules.open_sea())
    own = advice.track[: len(monitor.times), None, 1:]
    nearest = np.linalg.norm(monitor.outlines(others) - own, axis=-1).min()
    assert advice.guaranteed
    assert 0.98 * nearest < advice.clearance <= 1.01 * nearest  # an outline is a polygon
    assert advice.epsilon == pytest.approx(monitor.assess(EGO, others).epsilon.sum())
    assert says(advice, "with a margin and no guarantee")


@pytest.mark.parametrize(
    ("other", "given", "words"),
    [
        ([0, 3000, NAN, NAN, NAN], {}, "speed or course of target 0 is not known"),
        (vessel(0, 12_000, 180), {"age": 600}, "10 min old"),
    ],
)
def test_a_target_that_is_ill_known_is_avoided_without_the_guarantee(advise, other, given, words):
    advice = advise([other], **given)
    assert advice.status == "alter"
    assert not advice.guaranteed
    assert says(advice, words)


def test_a_target_with_no_position_is_told_of_and_the_rest_are_still_avoided(advise):
    advice = advise([[NAN] * 5, HEAD_ON])
    assert (advice.status, advice.guaranteed) == ("alter", False)
    assert says(advice, "takes no account of her")


def test_a_goal_astern_is_turned_for(advise):
    advice = advise([], goal=(0, -8000))
    assert (advice.status, advice.course) == ("resume", pytest.approx(-NORTH))
    assert np.hypot(*(advice.track[-1, 1:] - (0, -8000))) < 300


def test_the_arcs_hold_every_course_that_comes_too_near(advise):
    rng = np.random.default_rng(1)
    others = [vessel(*rng.uniform(-5000, 5000, 2), rng.uniform(0, 360), rng.uniform(0, 8)) for _ in range(4)]
    arcs, times = advise(others).dangerous_courses, np.arange(1000.0)
    least, marked = [], []
    for course in np.radians(np.arange(0.5, 360, 3)):
        turn = math.remainder(course - NORTH, math.tau)
        own = (
            SPEED
            * np.exp(1j * (NORTH + np.sign(turn) * np.minimum(abs(turn), SHIP.turn_rate * times))).cumsum()
        )
        least.append(min(abs(own - complex(*o[:2]) - complex(*o[3:]) * times).min() for o in others))
        marked.append(any((course - start) % math.tau <= end - start for start, end in arcs))
    least, marked = np.array(least), np.array(marked)
    assert (least < 926).any()
    assert marked[least < 926].all()
    assert not marked.all()


def test_passes_between_two_points_of_a_track_are_found():
    rng, times = np.random.default_rng(2), np.arange(0, 1201, 200.0)
    passage = Underway(NORTH, SPEED, 0, 1e6, SPEED, 100, 0.01, 100, 0)
    tracks, arrivals = sail_plans(passage, plans_of(rng.uniform(-3, 3, 30), SPEED, math.inf), times)
    discs = np.array([(2000, 3000, -1, 0, 7, 500, 500, 500, 500, 0)], dtype=float)
    found, fine = passings(tracks, arrivals, discs, 60.0), np.linspace(0, 1200, 24_001)
    for track, room in zip(tracks, found.room[:, 0], strict=True):
        own = np.interp(fine, times, track[:-1, 1] + 1j * track[:-1, 2])
        assert 500 * room == pytest.approx(abs(own - (2000 - 7 * fine + 3000j)).min(), abs=0.5)


def test_a_turn_follows_the_circle_of_the_turn_rate():
    passage = Underway(0, SPEED, 1e6, 0, SPEED, 100, 0.01, 100, 0)
    times = np.arange(0, 151, 10.0)
    track = sail_plans(passage, plans_of(NORTH, SPEED, math.inf), times)[0][0, :-1]
    np.testing.assert_allclose(track[:, 1], 600 * np.sin(times / 100), atol=0.1)
    np.testing.assert_allclose(track[:, 2], 600 * (1 - np.cos(times / 100)), atol=0.1)


def box(west, south, east, north):
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    return {"type": "Feature", "properties": {}, "geometry": {"type": "Polygon", "coordinates": [ring]}}


def test_a_keep_out_area_is_sailed_around_in_metres_or_in_degrees(tmp_path):
    (tmp_path / "isle.geojson").write_text(json.dumps(box(-0.009, 0.036, 0.018, 0.054)))
    for area, given in (box(-1000, 4000, 2000, 6000), {}), (tmp_path / "isle.geojson", {"origin": (0, 0)}):
        advisor = Advisor(default_bank(), Rules.open_sea(), ship=SHIP, keep_out=area)
        advice = advisor.advise(EGO, [], goal=GOAL, speed=SPEED, **given)
        x = np.interp(np.linspace(4000, 6000), advice.track[:, 2], advice.track[:, 1])
        assert advice.status == "alter"
        assert (x < -1050).all() or (x > 2050).all()
        assert not says(advice, "knows no land")


def test_areas_in_degrees_are_not_taken_for_metres():
    advisor = Advisor(default_bank(), Rules.open_sea(), ship=SHIP, keep_out=box(11, 55, 12, 56))
    with pytest.raises(OnspecError, match="Give origin"):
        advisor.advise(EGO, [], goal=GOAL, speed=SPEED)


def test_an_advisor_and_its_advice_survive_pickling(advisor, advise):
    first = advise([HEAD_ON])
    copy, remembered = pickle.loads(pickle.dumps((advisor, first)))
    assert copy.advise(EGO, [HEAD_ON], goal=GOAL, speed=SPEED, previous=remembered).course == first.course
    assert "alter" in repr(remembered)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"ego": [0, 0, 0]}, "ego has shape"),
        ({"ego": [NAN, 0, 0, 1, 0]}, "own position"),
        ({"others": [[1, 2, 3]]}, r"\(n, 5\)"),
        ({"goal": (0, NAN)}, "goal must be"),
        ({"speed": 0}, "speed"),
        ({"previous": "hold"}, "previous must be"),
        ({"age": [1, 2, 3]}, "age has shape"),
        ({"age": -1}, "age"),
        ({"radius": -1}, "radius"),
        ({"ids": ["a", "b"]}, "ids must name"),
    ],
)
def test_a_bad_argument_is_named(advise, given, words):
    with pytest.raises(OnspecError, match=words):
        advise(**{"others": [HEAD_ON]} | given)


@pytest.mark.parametrize("given", [{"length": 0}, {"turn_rate": NAN}, {"speed_lag": -1}, {"length": "long"}])
def test_a_ship_that_cannot_be_is_refused(given):
    with pytest.raises(OnspecError, match=next(iter(given))):
        Ship(**{"length": 100, "turn_rate": 0.01, "speed_lag": 100} | given)
