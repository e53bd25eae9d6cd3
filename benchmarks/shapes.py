"""The shape model on CMU motion capture, always on trials left out of training."""

import subprocess
import sys
import time
import tracemalloc
from dataclasses import replace
from functools import cache
from itertools import product
from tempfile import TemporaryDirectory

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import butter, filtfilt

import trackkit
from benchmarks.data import DATA
from benchmarks.running import spread
from trackkit.shapes import gaps
from trackkit.shapes.model import ShapeModel, as_2d
from trackkit.simulate.walkers import corrupt, swap_sides, walker
from trackkit.types import Floats, ShapeSequence

ACTIVITIES = ("run", "walk", "jump", "dance")
# The frames in which each trial's change happens. Model-labelled, from the speed of the root and
# the trial's description.
TRANSITIONS = {
    "49_04": (120, 200),
    "127_04": (250, 360),
    "127_05": (30, 130),
    "127_21": (60, 150),
    "127_25": (50, 150),
    "16_33": (160, 285),
}


@cache
def trials(activity: str) -> dict[str, ShapeSequence]:
    paths = sorted((DATA / "mocap_npz" / activity).glob("*.npz"))
    return {path.stem: replace(trackkit.read_shapes(path), fps=120.0) for path in paths}


@cache
def halves(activity: str) -> list[tuple[ShapeModel, list[ShapeSequence]]]:
    """Split an activity's trials into alternate halves, and train a model on each.

    Return two pairs of a model and the trials that it has not seen.
    """
    every = list(trials(activity).values())
    return [(trackkit.train_nssa(every[1 - half :: 2]).model, every[half::2]) for half in (0, 1)]


def rms(found: Floats, true: Floats) -> float:
    return float(np.sqrt(np.square(found - true).sum(axis=2).mean()))


def peer_error(noisy: Floats, true: Floats, fps: float = 120) -> float:
    """Return the RMS error of a median and a Butterworth filter, tuned on this trial's truth."""
    errors = []
    for reach, gaps_first in product((1, 2, 4, 7), (False, True)):
        if gaps_first:
            median = median_filter(gaps.interpolated(noisy), (2 * reach + 1, 1, 1), mode="nearest")
        else:
            median = gaps.interpolated(gaps.running_median(noisy, reach))
        errors += [
            rms(filtfilt(*butter(2, hz, fs=fps), median, axis=0), true) for hz in (2, 4, 6, 10)
        ]
    return min(errors)


def filter_errors(activity: str, count: int = 2, **options: object) -> Floats:
    """Filter frames 5 to 305 of `count` corrupted trials from each half, and return three means.

    They are our RMS error and the peer's, in metres, and the share of our errors within two sds.
    """
    rows, rng = [], np.random.default_rng(0)
    for model, unseen in halves(activity):
        for trial in unseen[:count]:
            true = trial.points[5:305].astype(float)
            noisy = corrupt(true, 120, rng)
            clean = trackkit.filter_shapes(replace(trial, points=noisy), model, **options)
            within = np.mean(np.abs(clean.points - true) <= 2 * clean.sd)
            rows.append([rms(clean.points, true), peer_error(noisy, true), within])
    return np.mean(rows, axis=0)


def self_trained_ratios(
    activity: str, half: int, dims: int = 3, stride: int = 1, swaps: bool = False, count: int = 3
) -> Floats:
    """Filter corrupted trials with no model, at 120 / `stride` frames a second.

    Return the mean of our error over the peer's, and the share of our errors within two sds.
    """
    rows, rng, fps = [], np.random.default_rng(half), 120 / stride
    for trial in list(trials(activity).values())[half::2][:count]:
        true = (trial if dims == 3 else as_2d(trial)).points[5:605:stride].astype(float)
        noisy = swap_sides(true, _sides(trial.labels), fps, rng) if swaps else true
        noisy = corrupt(noisy, fps, rng)
        clean = trackkit.filter_shapes(ShapeSequence(noisy, trial.names, fps))
        within = np.mean(np.abs(clean.points - true) <= 2 * clean.sd)
        rows.append([rms(clean.points, true) / peer_error(noisy, true, fps), within])
    return np.mean(rows, axis=0)


def _sides(names: tuple[str, ...]) -> np.ndarray:
    lefts = [name for name in names if name[0] == "l" and f"r{name[1:]}" in names]
    return np.array([(names.index(name), names.index(f"r{name[1:]}")) for name in lefts])


def print_self_trained(half: int = 1) -> None:
    """Score the second half of the trials. The method was designed on the first."""
    for dims, stride, swaps in (
        (3, 1, False),
        (2, 1, False),
        (2, 4, False),
        (3, 1, True),
        (2, 4, True),
    ):
        rows = spread(
            self_trained_ratios, [(name, half, dims, stride, swaps) for name in ACTIVITIES]
        )
        ratio, within = np.mean(rows, axis=0)
        print(f"no model, {dims}D, {120 // stride} fps, {swaps=}: {ratio:.2f}, 2 sd {within:.0%}")


def share_classified() -> float:
    right = []
    for half, activity in product((0, 1), ACTIVITIES):
        models = {name: halves(name)[half][0] for name in ACTIVITIES}
        right += [
            trackkit.classify(trial, models) == activity for trial in halves(activity)[half][1]
        ]
    return float(np.mean(right))


def changes_found(method: str = "default") -> dict[str, bool]:
    model, found = trackkit.train_nssa(trials("run").values()).model, {}
    for name, (first, last) in TRANSITIONS.items():
        changes = trackkit.detect_change(trials("transition")[name], model, method=method).changes
        found[name] = any(first <= frame <= last for frame in changes)
    return found


def false_alarms(method: str = "default") -> list[bool]:
    return [
        bool(trackkit.detect_change(trial, model, method=method).changes)
        for model, unseen in halves("run") + halves("walk")
        for trial in unseen
    ]


def print_speed() -> None:
    with TemporaryDirectory() as folder:
        for part in ("run", ""):
            length = sum(
                len(np.load(p)["landmarks"]) for p in (DATA / "mocap_npz" / part).rglob("*.npz")
            )
            command = [
                "train-nssa",
                str(DATA / "mocap" / part),
                "-o",
                f"{folder}/model.npz",
                "--quiet",
            ]
            began = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "trackkit", *command], check=True, capture_output=True
            )
            share = (time.perf_counter() - began) * 120 / length
            print(f"train-nssa mocap/{part}: {share:.3f} of its length")
    model, [trial, *_] = halves("walk")[0]
    began = time.perf_counter()
    trackkit.filter_shapes(trial, model)
    print(f"filter: {(time.perf_counter() - began) * 120 / len(trial.points):.2f} of the length")
    for minutes in (1, 10):
        long = walker(np.zeros(minutes * 3600), np.random.default_rng(0))
        tracemalloc.start()
        began = time.perf_counter()
        trackkit.filter_shapes(long, trackkit.train_nssa([long]).model)
        peak, seconds = tracemalloc.get_traced_memory()[1], time.perf_counter() - began
        tracemalloc.stop()
        print(f"train and filter a {minutes}-minute walk: {seconds:.0f} s, {peak / 1e6:.0f} MB")


def main() -> None:
    for activity in ACTIVITIES:
        errors = trackkit.train_nssa(trials(activity).values()).errors
        print(
            f"{activity:6}",
            *(f"{name} {error * 1e6:.1f} " for name, error in errors.items()),
            "(1e-6)",
        )
    for activity in ACTIVITIES:
        ours, peer, within = filter_errors(activity)
        causal = filter_errors(activity, causal=True)[0]
        print(
            f"{activity:6} filter {ours * 100:.1f} cm, peer {peer * 100:.1f}, "
            f"ratio {ours / peer:.2f}, within 2 sd {within:.0%}, causal {causal * 100:.1f}",
            flush=True,
        )
    print_self_trained()
    for method in ("eis", "gordon"):
        print(f"run    {method} {filter_errors('run', 1, method=method)[0] * 100:.1f} cm")
    print(f"classified right: {share_classified():.0%}")
    for method in ("default", "nssa"):
        alarms = false_alarms(method)
        print(
            f"{method}: {changes_found(method)}; false alarms {sum(alarms)} of {len(alarms)}",
            flush=True,
        )
    print_speed()


if __name__ == "__main__":
    main()
