"""The encounter rules on exact paths, in plain NumPy, and random tubes with runs drawn from them."""

import numpy as np

from onspec import Tube

STATE = ["x", "y", "psi", "vx", "vy"]
BLOCKS = [[0, 1], [2], [3, 4]]


def held(state, times):
    """The path (..., times, 5) of a vessel that holds its heading and velocity."""
    path = np.repeat(np.asarray(state, float)[..., None, :], len(times), axis=-2)
    path[..., :2] += path[..., 3:] * np.asarray(times)[:, None]
    return path


def signals(ego, other, rules):
    d, w = other[..., :2] - ego[..., :2], other[..., 3:] - ego[..., 3:]
    distance, speed = np.linalg.norm(d, axis=-1), np.linalg.norm(w, axis=-1)
    tcpa = -(d * w).sum(-1) / speed**2
    closing, gap = -(d * w).sum(-1) / distance, np.sqrt(np.maximum(distance**2 - rules.cpa_limit**2, 0))
    return {
        "closing_speed": closing,
        "closing_risk": (closing - gap / rules.t_h) / rules.a_max,
        "range": distance,
        "relative_speed": speed,
        "collision_risk": (speed - distance / rules.t_h) / rules.a_max,
        "tcpa": tcpa,
        "cpa": np.linalg.norm(d + w * np.maximum(tcpa, 0)[..., None], axis=-1),
    }


def sector(of, start, end, ego, other, rules):
    """The margin of a sector given in degrees."""
    viewer, seen = (other, ego) if of == "aspect" else (ego, other)
    d = seen[..., :2] - viewer[..., :2]

    def past(degrees):
        line = viewer[..., 2] + np.radians(degrees)
        if of == "heading":
            return np.arcsin(np.sin(seen[..., 2] - line)) / rules.r_max
        return (np.cos(line) * d[..., 1] - np.sin(line) * d[..., 0]) / rules.v_max

    return (np.maximum if end - start > 180 else np.minimum)(past(start), -past(end))


def least(*margins):
    return np.minimum.reduce(np.broadcast_arrays(*margins))


def robustness(ego, other, times, rules, speeds=None, closing=True):
    """Each kind's robustness for paths (..., times, 5). `speeds` are the two that were reported."""
    s = signals(ego, other, rules)

    def arc(*limits):
        return sector(*limits, ego, other, rules)

    def sustained(margin):
        persistent = margin[..., (times >= rules.t_start - 1e-9) & (times <= rules.t_end + 1e-9)].min(-1)
        return np.minimum(-margin[..., 0], persistent) if rules.onset else persistent

    head_on = least(arc("bearing", -10, 10), arc("heading", 170, 190))
    if not rules.all_roles:
        roles = {"head_on": head_on, "crossing": least(arc("bearing", -112.5, -10), arc("heading", 10, 170))}
        return {kind: sustained(least(role, s["collision_risk"])) for kind, role in roles.items()}

    speeds = speeds or [np.linalg.norm(path[..., 3:], axis=-1) for path in (ego, other)]
    moves = [(speed - rules.stopped_speed) / rules.a_max for speed in speeds]
    close = (rules.cpa_limit - s["cpa"]) / rules.v_max
    at_risk = np.maximum(s["collision_risk"], (rules.cpa_limit - s["range"]) / rules.v_max)
    drifts = least(np.maximum(*speeds) - rules.stopped_speed / 3, sum(speeds) - s["range"] / rules.t_h)
    danger = least(at_risk, close, s["tcpa"], np.maximum(np.maximum(*moves), drifts / rules.a_max))
    imminent = least(danger, rules.t_end - s["tcpa"])
    if closing:
        in_reach = (s["closing_speed"] * rules.t_end - s["range"] + rules.cpa_limit) / rules.v_max
        danger, imminent = least(danger, s["closing_risk"]), least(imminent, s["closing_risk"], in_reach)
    astern = arc("aspect", 112.5, 247.5)
    roles = {
        "head_on": head_on,
        "crossing": least(arc("bearing", -112.5, 10), arc("heading", 10, 170), -astern),
        "crossing_stand_on": least(arc("bearing", -10, 112.5), arc("heading", 190, 350), -astern),
        "overtaking": astern,
        "overtaken": arc("bearing", 112.5, 247.5),
    }
    kinds = {
        kind: np.maximum(sustained(least(role, *moves, danger)), least(role, *moves, imminent)[..., 0])
        for kind, role in roles.items()
    }
    any_danger = np.maximum(sustained(danger), imminent[..., 0])
    return kinds | {"close_quarters": least(any_danger, *(-margin for margin in kinds.values()))}


def random_tube(rng, times, widths, departure=True, **guarantee):
    """A product tube whose sets are tilted, off centre, and now and then flat."""
    scale = np.array(widths, float)[[0, 0, 1, 2, 2]]
    roots = np.zeros((len(times), 5, 5))
    for block in BLOCKS:
        size = len(times), len(block)
        factor = rng.normal(size=(*size, len(block))) * (rng.random(size) > 0.15)[:, None, :]
        roots[:, *np.ix_(block, block)] = factor * scale[block[0]]
    centers = 0.3 * rng.normal(size=(len(times), 5)) * scale
    shapes = roots @ roots.swapaxes(1, 2)
    return Tube.from_ellipsoids(centers, shapes, times=times, names=STATE, departure=departure, **guarantee)


def drawn(rng, tube, count, steps=slice(None)):
    """Points (count, steps, 5) of the product of the tube's sets, most of them on its boundary."""
    centers, shapes = tube.centers[steps], tube.shapes[steps]
    points = np.tile(centers, (count, 1, 1))
    for block in BLOCKS:
        values, axes = np.linalg.eigh(shapes[:, *np.ix_(block, block)])
        unit = rng.normal(size=(count, len(centers), len(block)))
        unit /= np.linalg.norm(unit, axis=-1, keepdims=True)
        unit *= np.minimum(1, 3 * rng.random((count, len(centers), 1)))
        points[..., block] += np.einsum("tij,ntj->nti", axes, unit * np.sqrt(np.maximum(values, 0)))
    return points


def in_world(points, state, elapsed=None):
    """Points of a vessel's own frame; they are departures from dead reckoning if `elapsed` is given."""
    cos, sin = np.cos(state[2]), np.sin(state[2])
    turn = np.array([[cos, sin], [-sin, cos]])
    world = np.concatenate([points[..., :2] @ turn, points[..., 2:3], points[..., 3:] @ turn], axis=-1)
    return world + (np.array([*state[:3], 0, 0]) if elapsed is None else held(state, elapsed))


def ship(x, y, course, speed):
    """A state from east, north, a compass course in degrees and a speed."""
    psi = np.radians(90 - course)
    return np.array([x, y, psi, speed * np.cos(psi), speed * np.sin(psi)])


def near_miss(rng):
    """Two ships, in any roles, that pass within about a kilometre in the next minutes."""
    ego, other = (ship(0, 0, rng.uniform(0, 360), rng.uniform(0, 10)) for _ in range(2))
    other[:2] = (ego[3:] - other[3:]) * rng.uniform(-30, 450) + rng.normal(size=2) * rng.choice([30, 500])
    return ego, other
