"""The default tracker's accuracy and honesty on each set of clips.

The shipped weights were trained on all but `bodies`. For figures that will hold on other footage,
pass the work folder of `python -m training`: each clip is then tracked with the weights that were
trained without its fold.
"""

from collections import defaultdict
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import click
import numpy as np

import trackkit
from benchmarks.data import Clip, body_clips, otb_clips, people_clips, wild_clips
from benchmarks.honesty import judged, summarise
from benchmarks.running import boxes, run, spread, varied_clip
from benchmarks.variations import VARIATIONS
from trackkit.trackers.default import tracker
from trackkit.types import Floats
from training.folds import folds

SETS = {"wild": wild_clips, "clips": otb_clips, "people": people_clips, "bodies": body_clips}
_GROUPS = {"uav": "aerial", "uavdt": "aerial", "dtb": "aerial", "spbacf": "aerial"}
_GROUPS |= {"davis": "DAVIS", "otb": "OTB"}


def score(
    clip: Clip,
    seed: int,
    config: str,
    weights: Path | None,
    changes: dict[str, float],
    variation: str | None,
) -> tuple[float, Floats]:
    """Return a clip's success AUC, and its rows as `honesty.judged` gives them."""
    arrays = dict(np.load(weights)) if weights else tracker.shipped_weights()
    with (
        varied_clip(clip, variation) if variation else nullcontext(clip) as clip,
        mock.patch.object(tracker, "shipped_weights", return_value=arrays),
    ):
        estimates = run(clip, seed, config, changes)
    return trackkit.score_boxes(boxes(estimates), clip.truth)["auc"], judged(estimates, clip)


def print_scores(name: str, clips: list[Clip], results: list[tuple[float, Floats]]) -> None:
    """Print a set's AUC, that of each group within it, and the figures of honesty."""
    scores, tables = zip(*results, strict=True)
    print(f"{name + ': success AUC':54}{np.mean(scores):7.3f}")
    by_group = defaultdict(list)
    for clip, auc in zip(clips, scores, strict=True):
        footage = clip.name.partition(":")[0] if clip.is_one_of_many else None
        by_group[footage or _GROUPS.get(clip.name.split("_")[0], "the rest")].append(auc)
    for group, values in sorted(by_group.items()) if len(by_group) > 1 else ():
        print(f"  {f'{group} ({len(values)} runs)':52}{np.mean(values):7.3f}")
    for figure, value in summarise(np.vstack(tables)).items():
        print(f"  {figure:52}{value:7.1%}", flush=True)


@click.command(help=__doc__)
@click.argument("sets", nargs=-1, type=click.Choice(list(SETS)))
@click.option("--folds", "work", type=click.Path(exists=True, path_type=Path))
@click.option("--weights", type=click.Path(exists=True, path_type=Path), help="For all clips.")
@click.option("--every", default=1, show_default=True, help="Take every Nth clip.")
@click.option("--config", default="default", show_default=True)
@click.option("--seeds", default=1, show_default=True)
@click.option("--set", "keys", multiple=True, metavar="KEY=NUMBER")
@click.option("--copy", "variation", type=click.Choice(VARIATIONS), help="Track varied copies.")
def main(
    sets: tuple[str, ...],
    work: Path | None,
    weights: Path | None,
    every: int,
    config: str,
    seeds: int,
    keys: tuple[str, ...],
    variation: str | None,
) -> None:
    changes = {key: float(value) for key, value in (pair.split("=") for pair in keys)}
    fold_of = folds() if work else {}
    for name in sets or SETS:
        calls = [
            (
                clip,
                seed,
                config,
                work / f"without_fold{fold_of[clip.name]}.npz" if clip.name in fold_of else weights,
                changes,
                variation,
            )
            for clip in sorted(SETS[name]()[::every], key=lambda clip: -len(clip.truth))
            for seed in range(seeds)
        ]
        print_scores(name, [call[0] for call in calls], spread(score, calls))


if __name__ == "__main__":
    main()
