"""The deep tracker's masks and clicks on DAVIS, and its speed and memory beside CSRT's.

`python -m training.deep` prints its accuracy and honesty by folds.
"""

import os
import subprocess
import sys
import time
from dataclasses import replace
from tempfile import TemporaryDirectory

import click
import cv2
import numpy as np

import trackkit
from benchmarks.data import DATA, Clip, wild_clips
from benchmarks.running import run, run_csrt, spread
from trackkit.types import Array


def true_masks(clip: Clip) -> Array:
    packed = np.load(clip.video.with_name("masks.npz"))
    return np.unpackbits(packed["masks"])[: np.prod(packed["shape"])].reshape(packed["shape"]) > 0


def davis_clips() -> list[Clip]:
    return [clip for clip in wild_clips() if clip.video.with_name("masks.npz").exists()]


def innermost(mask: Array) -> tuple[int, int]:
    return cv2.minMaxLoc(cv2.distanceTransform(mask.view(np.uint8), cv2.DIST_L2, 3))[3]


def mask_overlap(clip: Clip, from_click: bool = False) -> float:
    """Return the mean overlap of the masks, from the true box or a click on the innermost pixel."""
    truth = true_masks(clip)
    start = {"click": innermost(truth[0])} if from_click else {"box": clip.truth[0]}
    found = trackkit.track(clip.video, config="deep", masks=True, **start)
    pairs = zip((estimate.mask for estimate in found), truth, strict=True)
    return float(
        np.mean([(ours & true).sum() / max((ours | true).sum(), 1) for ours, true in pairs])
    )


def speed_over_csrt(clips: list[Clip]) -> float:
    """CSRT is timed on each clip's first 30 frames, since its cost falls once it has failed."""
    run(replace(clips[0], truth=clips[0].truth[:9]), config="deep")
    ours = theirs = 0.0
    for clip in clips:
        began = time.perf_counter()
        run(clip, config="deep")
        ours, began = ours + time.perf_counter() - began, time.perf_counter()
        frames = len(run_csrt(replace(clip, truth=clip.truth[:30])))
        theirs += (time.perf_counter() - began) * len(clip.truth) / frames
    return theirs / ours


def peak_megabytes(frames: int) -> float:
    folder = DATA / "wild/votlt_car9"
    call = [
        "track",
        folder / "video.mp4",
        "--box",
        folder / "groundtruth.txt",
        "--end",
        str(frames),
    ]
    with TemporaryDirectory() as output:
        call += ["--config", "deep", "--masks", "--quiet", "-o", output]
        process = subprocess.Popen([sys.executable, "-m", "trackkit", *call])
        return os.wait4(process.pid, 0)[2].ru_maxrss / 1e3


@click.command(help=__doc__)
@click.option("--every", default=7, show_default=True, help="Time every Nth clip of `wild`.")
def main(every: int) -> None:
    for name, from_click in (("box", False), ("click", True)):
        scores = spread(mask_overlap, [(clip, from_click) for clip in davis_clips()])
        print(f"masks from a {name}: {np.mean(scores):.3f}", np.round(scores, 2), flush=True)
    print(*(f"{frames} frames: {peak_megabytes(frames):.0f} MB" for frames in (60, 600)), sep=", ")
    print(f"speed over CSRT: {speed_over_csrt(wild_clips()[::every]):.2f}")


if __name__ == "__main__":
    main()
