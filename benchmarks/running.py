"""Running trackkit and its peers on a clip."""

import multiprocessing
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import cv2
import numpy as np

import trackkit
from benchmarks.data import Clip
from benchmarks.variations import varied
from trackkit.types import Estimate, Floats

SEEDS = (0, 1, 2)
Result = TypeVar("Result")


def run(
    clip: Clip, seed: int = 0, config: str = "default", changes: Mapping[str, Any] | None = None
) -> list[Estimate]:
    span = {"start": clip.start, "end": clip.end}
    return list(
        trackkit.track(clip.video, clip.truth[0], config=config, changes=changes, seed=seed, **span)
    )


def boxes(estimates: Iterable[Estimate]) -> Floats:
    return np.array([estimate.box for estimate in estimates])


def auc(clip: Clip, *arguments: Any) -> float:
    return trackkit.score_boxes(boxes(run(clip, *arguments)), clip.truth)["auc"]


@contextmanager
def varied_clip(clip: Clip, variation: str) -> Iterator[Clip]:
    """Make a temporary copy of a clip, which starts at its first frame that has a label."""
    with varied(clip.video, variation, clip.start, clip.end, clip.truth) as copy:
        truth = copy.boxes(clip.truth)
        start = int(np.isfinite(truth).all(axis=1).argmax())
        yield replace(clip, video=copy.video, truth=truth[start:], start=start)


def shortened(clip: Clip, frames: int) -> Clip:
    return replace(clip, truth=clip.truth[:frames])


def run_csrt(clip: Clip) -> Floats:
    """Run OpenCV's CSRT, with its defaults. Where it reports failure, its last box stands."""
    capture, tracker = cv2.VideoCapture(str(clip.video)), cv2.TrackerCSRT.create()
    for _ in range(clip.start):
        capture.grab()
    tracker.init(capture.read()[1], tuple(round(value) for value in clip.truth[0]))
    found = [clip.truth[0]]
    for _ in clip.truth[1:]:
        ok, box = tracker.update(capture.read()[1])
        found.append(box if ok else found[-1])
    return np.array(found, float)


def spread(function: Callable[..., Result], calls: Iterable[tuple[Any, ...]]) -> list[Result]:
    """Make many calls on all cores. Not for anything that is timed."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with multiprocessing.get_context("spawn").Pool(
        initializer=cv2.setNumThreads, initargs=(1,)
    ) as pool:
        return pool.starmap(function, calls, chunksize=1)
