"""Measure peak memory against video length, the gain of `--jobs 2`, and start-up time."""

import os
import shutil
import time
from contextlib import closing
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2

from benchmarks.data import otb_clips
from benchmarks.honesty import pictures
from benchmarks.resources import TRACKKIT, peak_megabytes, seconds
from trackkit.io.footage.encoder import VideoWriter


def main() -> None:
    clip = next(clip for clip in otb_clips() if clip.name == "David")
    images = pictures(clip, 300)
    with TemporaryDirectory() as folder:
        for frames in (300, 3000):
            with closing(VideoWriter(Path(folder, f"{frames}.mp4"), 320, 240, 30)) as writer:
                for index, image in enumerate(islice(cycle(images + images[::-1]), frames)):
                    writer.write(image, index / 30)
        track = [*TRACKKIT, "track", "-o", folder, "--quiet"]
        boxed = [*track, "--box", ",".join(map(str, clip.truth[0]))]
        for name, command in (("default", boxed), ("blobs", [*track, "--config", "blobs"])):
            peaks = [
                peak_megabytes([*command, f"{folder}/{frames}.mp4"]) for frames in (300, 300, 3000)
            ]
            print(f"{name}: {peaks[1]:.0f} MB for 10 s, {peaks[2]:.0f} MB for 100 s")

        start = min(seconds([*boxed, f"{folder}/300.mp4", "--end", "2"]) for _ in range(5))
        peer, began = cv2.TrackerCSRT.create(), time.perf_counter()
        peer.init(images[0], clip.truth[0].astype(int))
        for image in images[1:]:
            peer.update(image)
        print(f"start-up: {start / (time.perf_counter() - began):.2f} of CSRT's time on the clip")

        videos = [shutil.copy(f"{folder}/3000.mp4", f"{folder}/copy{n}.mp4") for n in range(4)]
        both, cores = seconds([*boxed, *videos, "--jobs", "2"]), os.sched_getaffinity(0)
        os.sched_setaffinity(0, {min(cores)})
        print(f"--jobs 2: {seconds([*boxed, *videos]) / both:.2f} times the throughput of one core")


if __name__ == "__main__":
    main()
