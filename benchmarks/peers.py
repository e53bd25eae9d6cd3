"""The speed of `default` and `fast` beside OpenCV's CSRT on the OTB clips, decoding included."""

import time
from collections import defaultdict
from dataclasses import replace

import click
import numpy as np

import trackkit
from benchmarks.data import otb_clips, people_clips
from benchmarks.running import boxes, run, run_csrt


@click.command(help=__doc__)
@click.option("--peer-share", default=1.0, help="Time CSRT on only this first share of each clip.")
@click.option("--people", is_flag=True, help="Use the single people, and not the OTB clips.")
def main(peer_share: float, people: bool) -> None:
    clips = people_clips() if people else otb_clips()
    run(clips[0])  # Compile the kernels, off the clock.
    scores, seconds = defaultdict(list), defaultdict(float)
    for clip in clips:
        for name in ("default", "fast", "CSRT"):
            part = clip
            if name == "CSRT":
                part = replace(clip, truth=clip.truth[: round(peer_share * len(clip.truth))])
            began = time.perf_counter()
            found = run_csrt(part) if name == "CSRT" else boxes(run(part, config=name))
            seconds[name] += (time.perf_counter() - began) * len(clip.truth) / len(part.truth)
            scores[name].append(trackkit.score_boxes(found, part.truth)["auc"])
    frames = sum(len(clip.truth) for clip in clips)
    for name, total in seconds.items():
        print(
            f"{name:8} AUC {np.mean(scores[name]):.3f}, {frames / total:4.0f} frames a second, "
            f"{seconds['CSRT'] / total:4.1f} times CSRT's speed"
        )


if __name__ == "__main__":
    main()
