"""The deep tracker's masks on DAVIS, its clicks, and its speed and memory beside CSRT's.

`python -m training.deep` prints its accuracy and honesty by folds.
"""

import os
import subprocess
import sys
import time
from dataclasses import replace
from tempfile import TemporaryDirectory

import click
import numpy as np

import trackkit
from benchmarks.data import DATA, Clip, wild_clips
from benchmarks.running import run, run_csrt, spread
from trackkit.geometry.boxes import overlap
from trackkit.io.footage.sources import open_source
from trackkit.pretrained.sam2 import Sam2Settings
from trackkit.trackers.deep.clicks import clicked_box
from trackkit.types import Array


def true_masks(clip: Clip) -> Array:
    packed = np.load(clip.video.with_name("masks.npz"))
    return np.unpackbits(packed["masks"])[: np.prod(packed["shape"])].reshape(packed["shape"]) > 0


def davis_clips() -> list[Clip]:
    return [clip for clip in wild_clips() if clip.video.with_name("masks.npz").exists()]


def click_overlap(clip: Clip) -> float:
    """Return how well a click on the middle of the true box gives that box."""
    image = next(open_source(clip.video, 30).frames(clip.start, None)).image
    try:
        box = clicked_box(Sam2Settings(), image, trackkit.Box(*clip.truth[0]).centre, clip.name)
    except trackkit.TrackkitError:
        return 0.0
    return float(overlap(np.array(box), clip.truth[0]))


def mask_overlap(clip: Clip) -> float:
    found = trackkit.track(clip.video, clip.truth[0], config="deep", masks=True)
    pairs = zip((estimate.mask for estimate in found), true_masks(clip), strict=True)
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
    print(f"masks: {np.mean(spread(mask_overlap, [(clip,) for clip in davis_clips()])):.3f}")
    # The rule that chooses a click's box was designed on the other clips.
    unseen = [clip for clip in wild_clips() if "davis" not in clip.name][1::2]
    print(f"clicks: {np.mean(spread(click_overlap, [(clip,) for clip in unseen])):.3f}")
    print(*(f"{frames} frames: {peak_megabytes(frames):.0f} MB" for frames in (60, 400)), sep=", ")
    print(f"speed over CSRT: {speed_over_csrt(wild_clips()[::every]):.2f}")


if __name__ == "__main__":
    main()
