"""What each part of the default tracker adds: mean AUC with that part switched off."""

import click
import numpy as np

from benchmarks.data import otb_clips
from benchmarks.running import auc, spread

WITHOUT = {
    "nothing": {},
    "spatial regularisation": {"correlation.penalty": 0},
    "separate width and height": {"size.aspect": False},
    "the short step near look-alikes": {"held_step_sd": 0.5},
    "leaving out the network in steady frames": {"network.every": 1},
    "the search of the whole frame": {"search.windows": 0},
    "looking back for a rival": {"look_back": 0},
    "smoothing": {"lag": 0},
    "the filter as proposal": {"sampler": "bootstrap"},
    "all but one particle": {"particles": 1},
}


@click.command(help=__doc__)
@click.option("--seeds", default=3, show_default=True)
def main(seeds: int) -> None:
    clips = otb_clips()
    for part, changes in WITHOUT.items():
        calls = [(clip, seed, "default", changes) for seed in range(seeds) for clip in clips]
        means = np.reshape(spread(auc, calls), (seeds, -1)).mean(axis=1)
        print(
            f"without {part:34}{means.mean():.3f}  ({means.min():.3f}-{means.max():.3f})",
            flush=True,
        )


if __name__ == "__main__":
    main()
