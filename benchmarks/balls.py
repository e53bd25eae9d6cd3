"""The default tracker on a generated ball of 7 pixels, which flies over real footage."""

import click
import numpy as np

import trackkit
from benchmarks.data import Clip, wild_clips
from benchmarks.honesty import pictures
from benchmarks.running import boxes, spread
from trackkit.geometry.boxes import centres
from trackkit.simulate.thrown_ball import add_ball

_DIAMETER, _NEAR = 7, 10  # Pixels.


def score(clip: Clip, speed: float, seed: int) -> tuple[float, float]:
    """Return the share of rows on the ball, and the share that are off it but say `tracked`."""
    frames, truth = add_ball(pictures(clip, 60), _DIAMETER, speed, np.random.default_rng(seed))
    estimates = list(trackkit.track(iter(frames), truth[0]))
    is_near = np.hypot(*(centres(boxes(estimates)) - centres(truth)).T) < _NEAR
    is_tracked = np.array([estimate.status == "tracked" for estimate in estimates])
    return is_near.mean(), np.mean(is_tracked & ~is_near)


@click.command(help=__doc__)
def main() -> None:
    for speed in (0.7, 1.5, 3):  # The design used `wild_clips()[::7]`.
        calls = [(clip, speed, seed) for seed, clip in enumerate(wild_clips()[3::7], 100)]
        near, wrong = np.mean(spread(score, calls), axis=0)
        print(f"{speed} diameters a frame: {near:.0%} on the ball, {wrong:.1%} wrongly `tracked`")


if __name__ == "__main__":
    main()
