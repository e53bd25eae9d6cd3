"""Measure start-up time, peak memory on 1080p video, and how time grows with frame size."""

import os
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

import trackkit
from benchmarks.data import otb_clips
from benchmarks.honesty import pictures
from trackkit.io.footage.encoder import VideoWriter

TRACKKIT = [sys.executable, "-m", "trackkit"]


def seconds(command: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def peak_megabytes(command: list[str], **environment: str) -> float:
    """Run a command, and return its peak memory in MB.

    A small intermediate process starts it, since a child's peak starts at its parent's size.
    """
    program = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = subprocess.check_output(
        [sys.executable, "-c", program, *command], env=os.environ | environment
    )
    return int(peak) * 1024 / 1e6


def main() -> None:
    ours = min(seconds([*TRACKKIT, "--help"]) for _ in range(20))
    click = min(seconds([sys.executable, "-c", "import click"]) for _ in range(20))
    print(f"--help takes {ours / click:.2f} times as long as importing click")

    clip = next(clip for clip in otb_clips() if clip.name == "David")
    images = pictures(clip, 300)
    with TemporaryDirectory() as folder:
        video = Path(folder, "large.mp4")
        with closing(VideoWriter(video, 1920, 1080, 30)) as writer:
            for index, image in enumerate(images):
                writer.write(cv2.resize(image, (1920, 1080)), index / 30)
        box = ",".join(map(str, clip.truth[0] * (6, 4.5, 6, 4.5)))
        command = [*TRACKKIT, "track", str(video), "--box", box, "-o", folder, "--quiet"]
        for run in ("the first run, which compiles", "a later run"):
            print(f"1080p, {run}: {peak_megabytes(command, NUMBA_CACHE_DIR=folder):.0f} MB at peak")

    costs = []
    for zoom in (1, 1, 12):
        large = [cv2.resize(image, None, fx=zoom, fy=zoom) for image in images[:60]]
        began = time.perf_counter()
        list(trackkit.track(large, np.multiply(clip.truth[0], zoom)))
        costs.append(time.perf_counter() - began)
    print(f"Without decoding, 3840x2880 costs {costs[2] / costs[1]:.1f} times as much as 320x240")


if __name__ == "__main__":
    main()
