"""Score the papers' trackers on the OTB clips.

Print each one's AUC on the clip Man and on all clips, and its speed over CSRT's on three clips.
"""

import time

import click
import numpy as np

from benchmarks.data import otb_clips
from benchmarks.running import auc, run, run_csrt, spread

CONFIGS = ("pfmt", "pfmt_occlusion", "pfmt_gell", "pafimocs", "pafimocs_slow", "adaptive")


@click.command(help=__doc__)
@click.option("--seeds", default=3, show_default=True)
def main(seeds: int) -> None:
    clips = otb_clips()
    names = [clip.name for clip in clips]
    timed = [clips[names.index(name)] for name in ("Man", "David", "Bird2")]
    began = time.perf_counter()
    for clip in timed:
        run_csrt(clip)
    peer_seconds = time.perf_counter() - began
    print(f"{'config':16}   Man   all  speed over CSRT")
    for config in CONFIGS:
        calls = [(clip, seed, config) for clip in clips for seed in range(seeds)]
        scores = np.reshape(spread(auc, calls), (len(clips), -1)).mean(axis=1)
        run(timed[0], 0, config)
        began = time.perf_counter()
        for clip in timed:
            run(clip, 0, config)
        speed = peer_seconds / (time.perf_counter() - began)
        man = scores[names.index("Man")]
        print(f"{config:16}{man:6.2f}{scores.mean():6.2f}{speed:7.1f}", flush=True)


if __name__ == "__main__":
    main()
