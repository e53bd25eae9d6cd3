"""`face_illum` on real faces: as filmed, under hard light, and on varied copies."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click
import cv2
import numpy as np

import trackkit
from benchmarks.data import Clip, otb_clips, wild_clips
from benchmarks.honesty import pictures
from benchmarks.lighting import LIGHTS
from benchmarks.running import SEEDS, boxes, run, run_csrt, shortened, spread, varied_clip
from benchmarks.variations import AS_FILMED, VARIATIONS, print_scores
from trackkit.geometry.boxes import overlap
from trackkit.types import Floats, Mask

FACES = ("David", "Man", "FaceOcc2", "Freeman1", "Girl")
HELD_OUT = ("Girl", "KiteSurf", "otb_biker")
"""The face clips that played no part in the design."""
VARIED_FRAMES = 300
PARTS = {
    "all parts": {},
    "no division": {"remove_light": False},
    "no template": {"template.weight": 0},
    "no occlusion": {"light.occlusion": 0},
    "no gELL": {"light.gell_threshold": 1e9},
    "no finder": {"refind_every": 0},
}
Method = Mapping[str, Any] | str
"""Changes to `face_illum`, or else `default`, `divided` or `CSRT`."""


def named(names: Iterable[str]) -> list[Clip]:
    clips = {clip.name: clip for clip in otb_clips() + wild_clips()}
    return [clips[name] for name in names]


def success(overlaps: Floats) -> float:
    return float(np.mean(overlaps[:, None] > np.linspace(0, 1, 21)))


def follow(
    clip: Clip, seed: int, config: str = "face_illum", has_box: bool = True
) -> tuple[Floats, Mask]:
    """Return each frame's overlap, and whether it says `tracked`. A frame with no row is a miss."""
    box = clip.truth[0] if has_box else None
    overlaps, is_tracked = np.zeros(len(clip.truth)), np.zeros(len(clip.truth), bool)
    for estimate in trackkit.track(clip.video, box, config=config, seed=seed, end=clip.end):
        if estimate.track == 0:
            overlaps[estimate.frame] = overlap(np.array(estimate.box), clip.truth[estimate.frame])
            is_tracked[estimate.frame] = estimate.status == "tracked"
    return np.nan_to_num(overlaps), is_tracked


def run_divided(clip: Clip) -> Floats:
    """Run the naive method: `default`, on frames that are divided by their blurred brightness."""

    def divided(image: np.ndarray) -> np.ndarray:
        brightness = cv2.GaussianBlur(image.mean(axis=2, dtype="f4"), None, clip.truth[0, 2] / 6)
        return cv2.convertScaleAbs(image * (128 / (brightness + 4))[..., None])

    return boxes(trackkit.track(map(divided, pictures(clip, len(clip.truth))), clip.truth[0]))


def varied_scores(
    clip: Clip, variation: str, methods: Mapping[str, Method], seeds: Iterable[int] = (0,)
) -> dict[str, float]:
    """Return each method's success AUC on a varied copy of a clip's first frames."""

    def found(copy: Clip, method: Method) -> list[Floats]:
        if method in ("CSRT", "divided"):
            return [run_csrt(copy) if method == "CSRT" else run_divided(copy)]
        config, changes = (method, None) if isinstance(method, str) else ("face_illum", method)
        return [boxes(run(copy, seed, config, changes)) for seed in seeds]

    with varied_clip(shortened(clip, VARIED_FRAMES), variation) as copy:
        return {
            name: np.mean(
                [trackkit.score_boxes(each, copy.truth)["auc"] for each in found(copy, method)]
            )
            for name, method in methods.items()
        }


def print_varied(
    names: Iterable[str], variations: Iterable[str], methods: Mapping[str, Method], seeds: int
) -> None:
    clips, table = named(names), {}
    calls = [(clip, each, methods, range(seeds)) for each in variations for clip in clips]
    for (_, variation, *_), scores in zip(calls, spread(varied_scores, calls), strict=True):
        row = table.setdefault(variation, dict.fromkeys(methods, 0.0))
        for name, score in scores.items():
            row[name] += score / len(clips)
    print_scores(table)


main = click.Group(help=__doc__)
with_seeds = click.option("--seeds", default=1, show_default=True)
with_clips = click.option(
    "--held-out",
    "names",
    is_flag=True,
    callback=lambda context, option, value: HELD_OUT if value else FACES,
    help="Use the clips that played no part in the design.",
)


@main.command()
@with_clips
def filmed(names: tuple[str, ...]) -> None:
    """Score the whole clips as they were filmed, over three seeds."""
    ways = [("default", True), ("face_illum", True), ("face_illum", False)]
    table = {}
    for clip in named(names):
        calls = [(clip, seed, *way) for way in ways[: 2 + (clip.name in FACES)] for seed in SEEDS]
        runs = np.reshape(spread(follow, calls), (-1, len(SEEDS), 2, len(clip.truth)))
        scores = [success(way[:, 0].ravel()) for way in runs] + [np.nan]
        overlaps, is_tracked = runs[1, :, 0], runs[1, :, 1] > 0
        table[clip.name] = {
            **dict(zip(("default", "face_illum", "with no box"), scores, strict=False)),
            "good, tracked": is_tracked[overlaps > 0.5].mean(),
            "tracked, right": np.mean(overlaps[is_tracked] > 0.1),
        }
    print_scores(table)


@main.command()
@with_clips
@with_seeds
def light(names: tuple[str, ...], seeds: int) -> None:
    """Score each hard light, beside the default tracker, the naive method and CSRT."""
    methods = {"face_illum": {}, **{name: name for name in ("default", "divided", "CSRT")}}
    print_varied(names, LIGHTS, methods, seeds)


@main.command()
@with_clips
@with_seeds
def copies(names: tuple[str, ...], seeds: int) -> None:
    """Score the varied copies."""
    print_varied(names, (AS_FILMED, *VARIATIONS), {"face_illum": {}, "default": "default"}, seeds)


@main.command()
@with_clips
@with_seeds
def parts(names: tuple[str, ...], seeds: int) -> None:
    """Score `face_illum` with each of its parts switched off."""
    print_varied(names, (AS_FILMED, *LIGHTS), PARTS, seeds)


@main.command()
def speed() -> None:
    """Time the clips beside CSRT, decoding included, and a first run beside a second."""
    clips, seconds = named(FACES), {"CSRT": 0.0, "from the true box": 0.0, "with no box": 0.0}
    follow(shortened(clips[0], 30), 0)  # Compile the kernels, off the clock.
    for clip in clips:
        for name in seconds:
            began = time.perf_counter()
            run_csrt(clip) if name == "CSRT" else follow(clip, 0, has_box=name != "with no box")
            seconds[name] += time.perf_counter() - began
    for name in [*seconds][1:]:
        print(f"{name}: {seconds['CSRT'] / seconds[name]:.1f} times CSRT's speed")
    with TemporaryDirectory() as folder:
        first, second = (sample_cpu_seconds(folder) for _ in range(2))
    print(f"a first run takes {first / second:.1f} times the CPU time of a second")


def sample_cpu_seconds(folder: str) -> float:
    """Track the face sample in a new process, whose compiled kernels are kept in `folder`."""
    sample = Path(__file__).parents[1] / "sample_data/face.mp4"
    command = [sys.executable, "-m", "trackkit", "track", sample, "--config", "face_illum"]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    environment = os.environ | {"NUMBA_CACHE_DIR": folder}
    subprocess.run([*command, "-o", folder, "--quiet"], env=environment, check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


if __name__ == "__main__":
    main()
