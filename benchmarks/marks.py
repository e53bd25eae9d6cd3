"""The success AUC after three more true boxes: at the first doubt each time, or evenly spaced.

The weights that combine passes and rank doubts were fitted on OTB and on every second clip of
`wild`. The other clips are reported apart.
"""

import click
import numpy as np

import trackkit
from benchmarks.data import Clip
from benchmarks.running import boxes, spread
from benchmarks.wild import SETS

MARKS = 3


def score(clip: Clip, seed: int) -> list[float]:
    """Return the AUC with no further mark, with even marks, and with marks at the doubts."""
    is_labelled = np.isfinite(clip.truth).all(axis=1) & (clip.truth[:, 2:] >= 1).all(axis=1)
    labelled = np.flatnonzero(is_labelled)

    def track(rows: list[int]) -> tuple[list, dict]:
        marks = {clip.start + n: {0: clip.truth[n] if is_labelled[n] else None} for n in rows}
        span = {"start": clip.start, "end": clip.end}
        return list(trackkit.track(clip.video, keyframes=marks, seed=seed, **span)), marks

    def nearest_labelled(row: float) -> int:
        return int(labelled[np.abs(labelled - row).argmin()])

    even = [nearest_labelled(len(clip.truth) * n / (MARKS + 1)) for n in range(MARKS + 1)]
    results, rows = [track([0]), track(even)], [0]
    latest = results[0]
    for _ in range(MARKS):
        if doubts := trackkit.find_doubts(*latest):
            row = doubts[0].frame - clip.start
            rows.append(row if clip.marks_absence else nearest_labelled(row))
            latest = track(rows)
    return [
        trackkit.score_boxes(boxes(estimates), clip.truth)["auc"]
        for estimates, _ in (*results, latest)
    ]


@click.command(help=__doc__)
@click.argument("sets", nargs=-1, type=click.Choice(list(SETS)))
@click.option("--seeds", default=1, show_default=True)
def main(sets: tuple[str, ...], seeds: int) -> None:
    print(f"{'':28}{'first box':>10}{'even':>10}{'doubts':>10}")
    for name in sets or ("wild",):
        calls = [(clip, seed) for clip in SETS[name]() for seed in range(seeds)]
        scores = np.reshape(spread(score, calls), (-1, seeds, 3)).mean(axis=1)
        parts = {name: scores} | ({"  the half left out": scores[1::2]} if name == "wild" else {})
        for title, part_scores in parts.items():
            error = np.std(part_scores[:, 2] - part_scores[:, 1], ddof=1) / np.sqrt(
                len(part_scores)
            )
            means = "".join(f"{mean:10.3f}" for mean in part_scores.mean(axis=0))
            print(f"{title:28}{means}   (the difference has a standard error of {error:.3f})")


if __name__ == "__main__":
    main()
