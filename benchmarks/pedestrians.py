"""Coverage and size of a forecaster's sets on real people, beside constant velocity with a union bound.

    python benchmarks/pedestrians.py FOLDER

FOLDER holds a CSV file for each scene, with the columns track, time, x, y at steps of 0.4 s.
"""

import math
import sys
from pathlib import Path

import numpy as np
import polars as pl

import onspec

STEP, ROWS, STEPS, EPSILON = 0.4, 8, 8, 0.1
SETTINGS = {"step": STEP, "names": ["x", "y"], "history": 2.8, "horizon": 3.2, "plane": ("x", "y")}


def tracks_of(scene: pl.DataFrame) -> list[np.ndarray]:
    return [track.select("x", "y").to_numpy() for track in scene.sort("track", "time").partition_by("track")]


def windows(tracks: list[np.ndarray], rng: np.random.Generator, each: int = 1) -> np.ndarray:
    """Random windows (n, ROWS + STEPS, 2), as many of every track that is long enough."""
    length = ROWS + STEPS
    long = [track for track in tracks if len(track) >= length]
    return np.array(
        [t[at : at + length] for t in long for at in rng.integers(len(t) - length + 1, size=each)]
    )


def conformal_radius(drawn: np.ndarray) -> float:
    """At the last step, around constant velocity, with epsilon shared evenly among the steps."""
    now, before = drawn[:, ROWS - 1], drawn[:, ROWS - 2]
    errors = np.sort(np.linalg.norm(drawn[:, -1] - now - STEPS * (now - before), axis=1))
    return float(errors[math.ceil((len(errors) + 1) * (1 - EPSILON / STEPS)) - 1])


def on_held_out_people(tracks: list[np.ndarray], seed: int) -> tuple[float, float, float]:
    """With a quarter of the people unseen: coverage, median longer half-axis, and the baseline's radius."""
    rng = np.random.default_rng(seed)
    unseen, seen = (
        [tracks[i] for i in part] for part in np.split(rng.permutation(len(tracks)), [len(tracks) // 4])
    )
    forecaster = onspec.fit_forecaster(seen, epsilon=EPSILON, seed=seed, **SETTINGS)
    new = windows(unseen, rng, 5)
    tubes = forecaster.predict(new[:, :ROWS])
    held = [tube.contains(window[None, ROWS - 1 :])[0] for tube, window in zip(tubes, new, strict=True)]
    radii = np.sqrt(np.linalg.eigvalsh([tube.shapes[-1] for tube in tubes])[:, -1])
    return float(np.mean(held)), float(np.median(radii)), conformal_radius(windows(seen, rng))


def in_a_new_scene(scene: pl.DataFrame, others: list[np.ndarray]):
    """The tracker of a forecaster from other scenes, after it has followed everybody in this one."""
    tracker = onspec.fit_forecaster(others, epsilon=EPSILON, **SETTINGS).tracker()
    for frame in scene.sort("time").partition_by("time"):
        tracker.update(
            frame["time"][0], dict(zip(frame["track"], frame.select("x", "y").to_numpy(), strict=True))
        )
    return tracker


def main(folder: Path) -> None:
    scenes = {path.stem: pl.read_csv(path) for path in sorted(folder.glob("*.csv"))}
    tracks = {name: tracks_of(scene) for name, scene in scenes.items()}
    everybody = [track for own in tracks.values() for track in own]
    coverages, radii, baselines = np.array([on_held_out_people(everybody, seed) for seed in range(10, 20)]).T
    print(
        f"held-out people, 10 splits: coverage {coverages.mean():.1%} (least {coverages.min():.1%}); median "
        f"radius {radii.mean():.2f} m; constant velocity with a union bound {baselines.mean():.2f} m; "
        f"ratio {np.mean(radii / baselines):.2f} (greatest {np.max(radii / baselines):.2f})"
    )
    for name, scene in scenes.items():
        tracker = in_a_new_scene(
            scene, [track for other in tracks if other != name for track in tracks[other]]
        )
        print(f"{name} left out: {tracker}; {tracker.unjudged:,} unjudged", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
