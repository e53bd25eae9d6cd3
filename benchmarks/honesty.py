"""Whether the default tracker's status, confidence and sd mean what they say."""

from itertools import islice

import click
import cv2
import numpy as np

import trackkit
from benchmarks.data import Clip, otb_clips, unseen_clips
from benchmarks.running import SEEDS, boxes, run, spread
from trackkit.geometry.boxes import centres, overlap
from trackkit.io.sources import open_source
from trackkit.types import Estimate, Floats, Image

CUT, SKIP, GRACE = 40, 20, 30


def rows(clip: Clip, seed: int) -> Floats:
    return judged(run(clip, seed), clip)


def judged(estimates: list[Estimate], clip: Clip) -> Floats:
    """For each labelled frame: tracked, confidence, overlap, and the centre's errors in sds."""
    found = boxes(estimates)
    errors = np.abs(centres(found) - centres(clip.truth)) / [(e.sd_x, e.sd_y) for e in estimates]
    said = [(e.status == "tracked", e.confidence) for e in estimates]
    table = np.column_stack([said, overlap(found, clip.truth), errors])[1:]
    return table[np.isfinite(table).all(axis=1)]


def summarise(table: Floats) -> dict[str, float]:
    tracked, confidence, overlaps = table[:, 0] > 0, table[:, 1], table[:, 2]
    within = (table[tracked & (overlaps > 0.1), 3:] <= 2).mean(axis=0)
    bins = np.minimum(confidence * 10, 9).astype(int)
    gaps = np.bincount(bins, confidence - (overlaps > 0.1))
    return {
        "tracked rows that overlap by more than 0.1": np.mean(overlaps[tracked] > 0.1),
        "frames above 0.5 that say tracked": np.mean(tracked[overlaps > 0.5]),
        "x within 2 sd": within[0],
        "y within 2 sd": within[1],
        "confidence's mean gap from the truth, in 10 bins": np.abs(gaps).sum() / len(table),
    }


def pictures(clip: Clip, count: int) -> list[Image]:
    frames = open_source(clip.video, 30).frames(clip.start, clip.end)
    return [frame.image for frame in islice(frames, count)]


def interrupted(clip: Clip, other: Clip, seed: int) -> tuple[float, bool]:
    """Cut other footage in: the share of it not `tracked`, and whether the target is regained.

    The cut comes a quarter, a third or half of the way in, by the seed, if the clip has room.
    """
    at = max(min(len(clip.truth) // (4 - seed % 3), len(clip.truth) - SKIP - GRACE, 300), 2)
    own = pictures(clip, at + SKIP + GRACE)
    foreign = [cv2.resize(image, own[0].shape[1::-1]) for image in pictures(other, CUT)]
    estimates = list(
        trackkit.track(own[:at] + foreign + own[at + SKIP :], clip.truth[0], seed=seed)
    )
    tracked = np.array([estimate.status == "tracked" for estimate in estimates])
    back = at + len(foreign)
    on_target = overlap(boxes(estimates[back:]), clip.truth[at + SKIP :][: len(estimates) - back])
    return 1 - tracked[at:back].mean(), bool(np.any(tracked[back:] & (on_target > 0.3)))


@click.command(help=__doc__)
@click.option("--unseen", is_flag=True, help="Use the clips that played no part in the design.")
def main(unseen: bool) -> None:
    others = otb_clips()
    clips = unseen_clips() if unseen else others
    figures = summarise(np.vstack(spread(rows, [(clip, seed) for clip in clips for seed in SEEDS])))
    calls = [
        (clip, others[(index + 3 + 4 * seed) % len(others)], seed)
        for index, clip in enumerate(clips)
        for seed in SEEDS
        if len(clip.truth) > SKIP + GRACE + 2
    ]
    silent, regained = np.mean(spread(interrupted, calls), axis=0)
    figures |= {"cut-in frames not tracked": silent, "regained within 30 frames": regained}
    for name, value in figures.items():
        print(f"{name:52}{value:7.1%}")


if __name__ == "__main__":
    main()
