"""Whether the default tracker admits a cut to other footage, and then finds its target again."""

from itertools import islice

import click
import cv2
import numpy as np

import trackkit
from benchmarks.data import Clip, otb_clips
from benchmarks.running import boxes, spread
from trackkit.geometry.boxes import centres, overlap
from trackkit.io.footage.sources import open_source
from trackkit.types import Estimate, Floats, Image

CUT, SKIP, GRACE = 40, 20, 30


def judged(estimates: list[Estimate], clip: Clip) -> Floats:
    """Return rows of: tracked, confidence, overlap, and the centre's errors in sds.

    A frame that has no label is left out. One whose target is absent has NaN for its errors.
    """
    found = boxes(estimates)
    errors = np.abs(centres(found) - centres(clip.truth)) / [(e.sd_x, e.sd_y) for e in estimates]
    said = [(e.status == "tracked", e.confidence) for e in estimates]
    table = np.column_stack([said, np.nan_to_num(overlap(found, clip.truth)), errors])[1:]
    return table[np.isfinite(table).all(axis=1) | clip.marks_absence]


def summarise(table: Floats) -> dict[str, float]:
    """Return the figures of honesty, from the rows that `judged` gave."""
    tracked, confidence, overlaps = table[:, 0] > 0, table[:, 1], table[:, 2]
    within = (table[tracked & (overlaps > 0.1), 3:] <= 2).mean(axis=0)
    bins = np.minimum(confidence * 10, 9).astype(int)
    gaps = np.bincount(bins, confidence - (overlaps > 0.1))
    figures = {
        "tracked rows that overlap by more than 0.1": np.mean(overlaps[tracked] > 0.1),
        "frames above 0.5 that say tracked": np.mean(tracked[overlaps > 0.5]),
        "x within 2 sd": within[0],
        "y within 2 sd": within[1],
        "confidence's mean gap from the truth, in 10 bins": np.abs(gaps).sum() / len(table),
    }
    if (absent := np.isnan(table[:, 3])).any():
        figures["frames without the target that do not say tracked"] = np.mean(~tracked[absent])
    return figures


def pictures(clip: Clip, count: int) -> list[Image]:
    frames = open_source(clip.video, 30).frames(clip.start, clip.end)
    return [frame.image for frame in islice(frames, count)]


def interrupted(clip: Clip, other: Clip, seed: int) -> tuple[float, bool]:
    """Cut other footage in: the share of it not `tracked`, and whether the target is regained.

    The cut comes a quarter, a third or half of the way in, by the seed, if the clip has room.
    """
    at = max(min(len(clip.truth) // (4 - seed % 3), len(clip.truth) - SKIP - GRACE, 300), 2)
    images = pictures(clip, at + SKIP + GRACE)
    foreign = [cv2.resize(image, images[0].shape[1::-1]) for image in pictures(other, CUT)]
    estimates = list(
        trackkit.track(images[:at] + foreign + images[at + SKIP :], clip.truth[0], seed=seed)
    )
    tracked = np.array([estimate.status == "tracked" for estimate in estimates])
    back = at + len(foreign)
    on_target = overlap(boxes(estimates[back:]), clip.truth[at + SKIP :][: len(estimates) - back])
    return 1 - tracked[at:back].mean(), bool(np.any(tracked[back:] & (on_target > 0.3)))


@click.command(help=__doc__)
@click.option("--seeds", default=1, show_default=True)
def main(seeds: int) -> None:
    clips = otb_clips()
    calls = [
        (clip, clips[(index + 3 + 4 * seed) % len(clips)], seed)
        for index, clip in enumerate(clips)
        for seed in range(seeds)
    ]
    silent, regained = np.mean(spread(interrupted, calls), axis=0)
    print(f"cut-in frames not tracked: {silent:.1%}\nregained within 30 frames: {regained:.1%}")


if __name__ == "__main__":
    main()
