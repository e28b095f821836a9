import math
import pickle

import numpy as np
import pytest
from walkers import ROWS, STEPS, forecaster, walkers

from onspec import OnspecError, parse

TIMES = 0.4 * np.arange(24)
WALK = walkers(1, 2)[0]
EASTWARDS = np.column_stack([TIMES, 0 * TIMES])  # 1 m/s


def replay(text, run, **options):
    monitor = parse(text).monitor(forecast=forecaster(), **options)
    return [monitor.update(time, {"x": x, "y": y}) for time, (x, y) in zip(TIMES, run, strict=False)]


@pytest.mark.parametrize("text", ["always[0, 2] x < 7", "always x < 7"])
def test_the_warning_comes_before_the_violation(text):
    news = [one for step in replay(text, EASTWARDS)[ROWS:] for one in step]
    warned = min(one.issued for one in news if one.status != "satisfied")
    expected = min(one.issued for one in news if one.status == "violated")
    seen = min(one.issued for one in news if one.status == "violated" and not one.predicted)
    assert 4 <= warned <= 5.2 <= expected < 6.5 < seen == pytest.approx(7.2)


def test_a_predicted_verdict_is_that_of_the_predicted_tube_at_the_nearest_horizon():
    spec = parse("always[0, 1.2] norm(x - 3, y) > 1")
    verdict = replay(str(spec), WALK[:ROWS])[-1][-1]
    alike = spec.check(forecaster().predict(WALK[:ROWS], horizon=1.2))
    assert (verdict.lower, verdict.upper) == pytest.approx((alike.lower, alike.upper))
    assert (verdict.time, verdict.until, verdict.epsilon) == pytest.approx((1.6, 2.8, 0.1))


@pytest.mark.parametrize(
    "text",
    [
        "always[0, 2] x > y",
        "(once[0, 1.2] x > 0) -> eventually[0.4, 1.6] y < x",
        "(historically x > -9) and (x < 5 until[0, 2] y > 2)",
        "always[0, 0.8] eventually[0, 1.2] abs(x) < 4",
        "always[0, 2] rate(x) < 1 or prev y > 0",
    ],
)
def test_whoever_stays_in_the_tube_scores_inside_each_predicted_interval(text):
    spec, compared = parse(text), 0
    for run in walkers(4, 8):
        truth = spec.evaluate({"x": run[:, 0], "y": run[:, 1]}, times=TIMES)
        monitor = spec.monitor(forecast=forecaster())
        for row, (x, y) in enumerate(run[:-STEPS]):
            monitor.update(TIMES[row], {"x": x, "y": y})
            if not forecaster().predict(run[: row + 1]).contains(run[None, row : row + STEPS + 1])[0]:
                continue
            for one in monitor.pending():
                place = round(one.time / 0.4)
                assert one.lower - 1e-9 <= truth.upper[place]
                assert truth.lower[place] <= one.upper + 1e-9
                compared += math.isfinite(one.upper - one.lower)
    assert compared > 20


def test_the_past_counts_in_a_predicted_verdict():
    monitor = parse("asked -> eventually[0, 2] x > 9").monitor(forecast=forecaster())
    for row in range(10):
        news = monitor.update(TIMES[row], {"x": TIMES[row], "y": 0, "asked": row == 8})
    assert [(one.time, one.status) for one in monitor.pending()] == [(TIMES[8], "violated")]
    assert [(one.time, one.predicted) for one in news] == [(TIMES[4], False), (TIMES[9], False)]


def test_the_verdicts_from_samples_are_those_of_a_plain_monitor_also_in_arrays():
    spec, signals = parse("always[0, 2] x > y"), {"x": WALK[:, 0], "y": WALK[:, 1]}
    monitor, plain = spec.monitor(forecast=forecaster()), spec.monitor()
    news = monitor.update_many(TIMES, signals)
    for ours, theirs in zip(news, plain.update_many(TIMES, signals), strict=False):
        assert ours[~news.predicted].tolist() == theirs.tolist()
    assert news.lower.tolist() == [one.lower for step in replay(str(spec), WALK) for one in step]
    assert monitor.coverage == monitor.trackers[""].coverage > 0.5
    assert [one[:5] for one in pickle.loads(pickle.dumps(monitor)).finish()] == plain.finish()


def test_what_cannot_be_predicted_is_never_clear():
    lost = EASTWARDS.copy()
    lost[10:] = np.nan
    news = replay("always[0.4, 2] x < 1000", lost)
    assert (news[9][-1].status, news[9][-1].epsilon) == ("satisfied", 0.1)
    assert (news[-1][-1].lower, news[-1][-1].status, news[-1][-1].epsilon) == (-math.inf, "undecided", None)
    for end in ("open", "cut"):
        with pytest.warns(UserWarning, match="rest is unknown"):
            assert replay("always[0, 3] x < 1000", EASTWARDS, end=end)[-1][-1].status == "undecided"
    monitor = parse('always[0, 2] (x < 1000 and mode == "AUTO")').monitor(forecast=forecaster())
    assert monitor.update(0, {"x": 0, "y": 0, "mode": "AUTO"})[-1].status == "undecided"


@pytest.mark.parametrize(("side", "is_clear"), [(0, False), (3, True)])
def test_a_robot_that_would_meet_a_person_between_two_steps_is_warned(side, is_clear):
    spec = parse("always[0, 0.8] norm(robot.x - person.x, robot.y - person.y) > 0.2")
    monitor = spec.monitor(forecast={"person": forecaster()})
    for time in TIMES[:ROWS]:
        robot = 5.4 - 1.5 * (time + TIMES[: STEPS + 1])  # they meet at 1.8 s
        sample = {"person": {"x": 1.5 * time, "y": 0}, "robot": {"x": robot[0], "y": side}}
        news = monitor.update(time, sample, plan={"robot": {"x": robot, "y": side}})
    assert (news[-1].status == "satisfied") == is_clear


def test_the_epsilons_of_agents_add_and_memory_is_bounded():
    monitor = parse("always[0, 1.2] a.x < b.x").monitor(forecast={"a": forecaster(), "b": forecaster()})
    for time in TIMES:
        news = monitor.update(time, {"a.x": time, "a.y": 0, "b.x": 50, "b.y": time})
    assert (news[-1].status, news[-1].epsilon) == ("satisfied", 0.2)
    assert len(monitor._times) < 8


def test_mistakes_name_their_cause_and_leave_the_monitor_as_it_was():
    with pytest.raises(OnspecError, match="reads none of the forecast signals"):
        parse("always[0, 1] person.x < 1").monitor(forecast=forecaster())
    with pytest.raises(OnspecError, match="must be a Forecaster"):
        parse("always[0, 1] x < 1").monitor(forecast="f.json")
    with pytest.warns(UserWarning, match=r"always\[0, 2\]"):
        parse("x < 1").monitor(forecast=forecaster())
    monitor = parse("always[0, 2] x < limit").monitor(forecast=forecaster())
    with pytest.raises(OnspecError, match="reads y"):
        monitor.update(0, {"x": 0, "limit": 99})
    with pytest.raises(OnspecError, match="Did you mean limit"):
        monitor.update(0, {"x": 0, "y": 0, "limit": 99}, plan={"limits": 99})
    assert monitor.update(0, {"x": 0, "y": 0, "limit": 99}, plan={"limit": 99})[-1].status == "satisfied"
