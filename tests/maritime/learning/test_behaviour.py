import numpy as np
import pytest
from fleets import track

from onspec import OnspecError
from onspec.maritime.learning.behaviour import Fixes, History, recent_behaviour


def circling(times, radius=500.0, speed=5.0):
    angle = speed * times / radius
    place, velocity = radius * np.exp(1j * angle), 1j * speed * np.exp(1j * angle)
    return np.column_stack([place.real, place.imag, angle + np.pi / 2, velocity.real, velocity.imag])


@pytest.mark.parametrize("gap", [10, 40])
def test_a_steady_turn_gives_its_acceleration_its_drift_and_its_interval(gap):
    times = np.arange(0.0, 1500, gap)
    acceleration = 5**2 / 500
    expected = acceleration * np.sqrt(gap / 10), acceleration * gap / 2, gap
    assert recent_behaviour(times, circling(times))[-1] == pytest.approx(expected, rel=0.01)


def test_wrong_time_stamps_count_as_straying_and_not_as_manoeuvring():
    times = np.arange(0.0, 1500, 10)
    states = np.zeros((len(times), 5))
    states[:, 0], states[:, 3] = 5 * (times + np.resize([1, -1], len(times))), 5
    assert recent_behaviour(times, states)[-1, :2] == pytest.approx([0, 1], abs=0.001)


def test_later_reports_change_nothing_earlier():
    times = np.arange(0.0, 600, 10)
    states = circling(times)
    assert (recent_behaviour(times[:20], states[:20]) == recent_behaviour(times, states)[:20]).all()


def test_after_a_long_silence_a_vessel_is_a_newcomer():
    times = np.append(np.arange(0.0, 300, 10), 900)
    features = recent_behaviour(times, circling(times))
    assert (features[-1] == features[0]).all()
    assert (features[-2] != features[0]).all()


def test_missing_speeds_and_courses_leave_the_behaviour_known():
    times = np.arange(0.0, 300, 10)
    states = circling(times)
    states[::3, 3:] = np.nan
    assert np.isfinite(recent_behaviour(times, states)).all()


def test_the_earth_and_the_plane_agree_across_180_degrees():
    times = np.arange(0.0, 900, 10)
    x, y, _, vx, vy = circling(times).T
    r = track(times, x + 1j * y, vx + 1j * vy, origin=(-17.0, 180.0))
    seen = History().observe(0 * r.vessel, Fixes(*(getattr(r, name) for name in Fixes._fields)), False)
    expected = recent_behaviour(times, circling(times), headings=np.nan)
    assert seen == pytest.approx(expected, rel=0.001, abs=1e-5)


def test_headings_add_features_and_leave_the_first_three_as_they_are():
    times = np.arange(0.0, 6000, 10)
    states = circling(times)
    full, acceleration = recent_behaviour(times, states, headings=states[:, 2]), 5**2 / 500
    assert (full[:, :3] == recent_behaviour(times, states)).all()
    expected = [acceleration, acceleration, 0, 5 / 500, acceleration, 0, 0, 1, 1, 1, 1]
    assert full[-1, 3:] == pytest.approx(expected, abs=3e-4)


def test_a_vessel_that_brakes_is_slowing_down_and_below_her_usual_pace():
    times = np.arange(0.0, 300, 10)
    states = np.zeros((len(times), 5))
    states[:, 0], states[:, 3] = 8 * times - 0.01 * times**2, 8 - 0.02 * times
    *_, turning, speeding_up, slowing_down, usual_pace, _, has_heading, _ = recent_behaviour(
        times, states, headings=np.nan
    )[-1]
    assert (turning, speeding_up, slowing_down, has_heading) == pytest.approx((0, 0, 0.02, 0), abs=1e-4)
    assert usual_pace > 1.5


def test_headings_of_another_length_are_refused():
    with pytest.raises(OnspecError, match="one for each of the 2 times"):
        recent_behaviour([0, 1], np.zeros((2, 5)), headings=[0, 0, 0])


@pytest.mark.parametrize("times", [[1, 0], [0, np.nan], [0]])
def test_times_that_do_not_suit_the_states_are_refused(times):
    with pytest.raises(OnspecError, match="in order"):
        recent_behaviour(times, np.zeros((2, 5)))


def test_a_state_with_no_position_spoils_no_later_feature():
    times = np.arange(0.0, 60, 10)
    track = np.array([[5 * t, t * t / 100, 0, 5, t / 50] for t in times])
    expected = recent_behaviour(np.delete(times, 2), np.delete(track, 2, axis=0))
    track[2] = np.nan
    assert np.array_equal(np.delete(recent_behaviour(times, track), 2, axis=0), expected)
