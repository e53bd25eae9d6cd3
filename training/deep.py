"""Fit the deep tracker's three regressions, print their scores by folds, and write them.

The regressions do not feed back into tracking. So each clip is tracked once, and its frames are
kept in the work folder. A clip whose file is there already is skipped.
"""

import json
from collections.abc import Mapping
from pathlib import Path

import click
import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

import trackkit
from benchmarks.data import Clip
from benchmarks.honesty import judged
from benchmarks.running import boxes, spread
from benchmarks.wild import SETS, print_scores
from trackkit.geometry.boxes import centres, overlap
from trackkit.io.footage.sources import open_source
from trackkit.pretrained.sam2 import shared_network
from trackkit.trackers.deep import fusion
from trackkit.trackers.deep.follower import MaskFollower
from trackkit.trackers.deep.settings import DeepSettings
from trackkit.trackers.default.confidence import error_unit
from trackkit.types import Box, Estimate, Floats
from training import confidence
from training.folds import all_clips, folds

_SHARE_RIDGE, _CONFIDENCE_RIDGE = 2e-3, 0.01
_SHARES = np.linspace(0, 1, 11)


def record(clip: Clip, path: Path) -> None:
    """Save a row for each frame after the first: the two boxes, and then the features."""
    settings, frames = DeepSettings(), open_source(clip.video, 30).frames(clip.start, clip.end)
    network, rng = shared_network(settings.network), np.random.default_rng([0, 0])
    follower = MaskFollower(network, next(frames).image, clip.truth[0], settings, rng)
    margins, rows = fusion.first_margins(clip.truth[0], follower.box), []
    for frame in frames:
        follower.update(frame.image)
        pair = follower.rival.box, fusion.mask_box(follower, margins)
        rows.append(np.r_[*pair, fusion.measure_features(follower)])
    np.save(path, rows)


def fit(runs: list[tuple[Clip, Floats]]) -> dict[str, Floats]:
    """Fit the weights `share`, `confidence` and `sd` on some clips and their recorded rows."""
    inputs = []
    for _, rows in runs:
        means = fusion.DeepFusion({}, 0)
        inputs.append(np.array([means.inputs(fusion.DeepFeatures(*row[8:])) for row in rows]))
    share, frames = _fit_share(runs, np.vstack(inputs)), []
    for (clip, rows), clip_inputs in zip(runs, inputs, strict=True):
        found, truth = (
            fusion.blend(rows[:, :4], rows[:, 4:8], expit(clip_inputs @ share)),
            clip.truth[1:],
        )
        errors = np.abs(centres(found) - centres(truth)) / error_unit(found[:, 2:])
        frames.append(confidence.Frames(np.nan_to_num(overlap(found, truth)), errors, clip_inputs))
    return {"share": share, **confidence.fit(frames, _CONFIDENCE_RIDGE)}


def _fit_share(runs: list[tuple[Clip, Floats]], inputs: Floats) -> Floats:
    """Maximise the mean overlap, with each clip counting equally."""
    rows, truth = np.vstack([rows for _, rows in runs]), np.vstack([c.truth[1:] for c, _ in runs])
    weights = np.concatenate(
        [np.full(len(run_rows), 1 / len(run_rows) / len(runs)) for _, run_rows in runs]
    )
    rival, mask = rows[:, None, :4], rows[:, None, 4:8]
    scores = np.nan_to_num(overlap(rival + _SHARES[:, None] * (mask - rival), truth[:, None]))
    by_chance = scores[:, :1] + _SHARES * (scores[:, -1:] - scores[:, :1])
    scores = np.where(overlap(rival, mask) > fusion.BLEND_ABOVE, scores, by_chance)
    cubics = np.polynomial.polynomial.polyfit(_SHARES, scores.T, 3) * weights
    mean, spread = confidence.standardisation(inputs)
    scaled = (inputs - mean) / spread
    ridge = np.r_[0, np.full(len(mean) - 1, _SHARE_RIDGE)]

    def cost(theta: Floats) -> tuple[float, Floats]:
        share, (a, b, c, d) = expit(scaled @ theta), cubics
        slopes = (b + share * (2 * c + 3 * share * d)) * share * (1 - share)
        score = np.sum(a + share * (b + share * (c + share * d)))
        return ridge @ theta**2 - score, 2 * ridge * theta - slopes @ scaled

    theta = minimize(cost, np.zeros(len(mean)), jac=True, method="L-BFGS-B").x
    return confidence.for_raw_inputs(theta, mean, spread)


def replay(clip: Clip, rows: Floats, weights: Mapping[str, Floats]) -> tuple[float, Floats]:
    """Return the AUC and the judged rows that the tracker would give with these weights."""
    judge = fusion.DeepFusion(weights, DeepSettings().tracked_above)
    estimates = [Estimate(0, 0, 0, "tracked", 1, Box(*clip.truth[0]), 1, 1)]
    for row in rows:
        box, _, chance, sd = judge.judge(fusion.DeepFeatures(*row[8:]), row[:4], row[4:8])
        status = "occluded" if judge.unsure_for else "tracked"
        estimates.append(Estimate(0, 0, 0, status, chance, Box(*box), *sd))
    return trackkit.score_boxes(boxes(estimates), clip.truth)["auc"], judged(estimates, clip)


@click.command(help=__doc__)
@click.argument("work", type=click.Path(path_type=Path))
def main(work: Path) -> None:
    """Run the steps."""
    work.mkdir(parents=True, exist_ok=True)
    clips, fold_of = sorted(all_clips(), key=lambda clip: -len(clip.truth)), folds()
    calls = [(clip, work / f"{clip.name}.deep.npy") for clip in clips]
    spread(record, [call for call in calls if not call[1].exists()])
    runs = [(clip, np.load(path)) for clip, path in calls]
    without = [fit([run for run in runs if fold_of[run[0].name] != fold]) for fold in (0, 1)]
    for name in ("wild", "clips", "people"):
        members = {clip.name for clip in SETS[name]()}
        set_runs = [(clip, rows) for clip, rows in runs if clip.name in members]
        results = [replay(clip, rows, without[fold_of[clip.name]]) for clip, rows in set_runs]
        print_scores(name, [clip for clip, _ in set_runs], results)
    fitted = {name: np.round(weights, 5).tolist() for name, weights in fit(runs).items()}
    fusion.WEIGHTS_FILE.write_text(json.dumps(fitted) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
