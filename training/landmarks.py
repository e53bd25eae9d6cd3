"""Fit a landmark tracker's chance of being right and its sd, print their scores, and write them.

Each clip is scored by regressions that were fitted on the other clips. They do not feed back into
tracking, so each clip is tracked once, and its evidence is kept in the work folder.
"""

import json
from pathlib import Path

import click
import numpy as np
from scipy.special import expit

from benchmarks import landmarks
from benchmarks.running import spread
from trackkit.config.loading import load_config
from trackkit.io.footage.sources import open_source
from trackkit.trackers.landmarks.anchored import Evidence
from trackkit.trackers.landmarks.confidence import WEIGHTS_FILE, PointConfidence
from trackkit.trackers.landmarks.follower import AnchoredFollower
from trackkit.trackers.landmarks.pose import Pyramid
from trackkit.types import Floats
from training import confidence

_RIDGE = 0.02
_ROWS = 3000  # From each clip, so that all count equally.


def record(folder: Path, config: str, path: Path) -> None:
    """Save the points, the body's size and the evidence of each frame after the first."""
    truth = landmarks.labels(folder)
    frames = open_source(folder / "video.mp4", 30).frames(*landmarks.span(truth))
    follower, rows = AnchoredFollower(next(frames), truth, None, load_config(config)), []
    for frame in frames:
        evidence = follower.anchored.update(Pyramid(frame.image), follower.descriptors)
        sizes = np.full(len(truth.labels), abs(follower.anchored.pose.axis))
        rows.append(np.column_stack([follower.points, sizes, *evidence]))
    np.save(path, rows)


def scored_rows(folder: Path, path: Path) -> tuple[Floats, Floats, Floats]:
    """Return the (N, 2) errors of the labelled points, their (N,) body sizes and their inputs.

    Errors and sizes are shares of the first frame's size.
    """
    truth, rows = landmarks.labels(folder), np.load(path)
    judge = PointConfidence(rows.shape[1], {})
    inputs = np.array([judge.inputs(Evidence(*row[:, 3:].T)) for row in rows])
    errors = landmarks.errors_of(np.r_[truth.points[:1], rows[..., :2]], truth)[1:]
    is_scored, size = np.isfinite(errors[..., 0]), np.ptp(truth.points[0], axis=0).max()
    return errors[is_scored], rows[is_scored, 2] / size, inputs[is_scored]


def fit(runs: list[tuple[Floats, Floats, Floats]]) -> dict[str, Floats]:
    """Return the weights `chance`, of a logistic regression, and `sd`, of a log-linear one."""
    samples = [
        [samples[np.linspace(0, len(samples) - 1, _ROWS).astype(int)] for samples in run]
        for run in runs
    ]
    errors, sizes, inputs = map(np.concatenate, zip(*samples, strict=True))
    mean, scale = confidence.standardisation(inputs)
    scaled = (inputs - mean) / scale
    weights = {
        "chance": confidence.fit_logistic(scaled, np.hypot(*errors.T) <= 0.1, _RIDGE),
        "sd": confidence.fit_log_sd(scaled, np.abs(errors) / sizes[:, None], 5 * _RIDGE),
    }
    return {
        name: confidence.for_raw_inputs(fitted, mean, scale) for name, fitted in weights.items()
    }


@click.command(help=__doc__)
@click.argument("work", type=click.Path(path_type=Path))
@click.option("--config", default="landmarks")
def main(work: Path, config: str) -> None:
    """Run the steps."""
    work.mkdir(parents=True, exist_ok=True)
    paths = {folder: work / f"{folder.name}.{config}.npy" for folder in landmarks.folders()}
    spread(record, [(folder, config, path) for folder, path in paths.items() if not path.exists()])
    runs, scores = [scored_rows(*pair) for pair in paths.items()], []
    for index, (errors, sizes, inputs) in enumerate(runs):
        weights = fit(runs[:index] + runs[index + 1 :])
        is_tracked = expit(inputs @ weights["chance"]) >= load_config(config).tracked_above
        sd = np.exp(inputs @ weights["sd"]) * sizes
        scores.append(landmarks.summarise(errors, is_tracked, sd))
    landmarks.print_summary(config, scores)
    stored = json.loads(WEIGHTS_FILE.read_text(encoding="utf-8"))
    stored[config] = {name: np.round(fitted, 5).tolist() for name, fitted in fit(runs).items()}
    WEIGHTS_FILE.write_text(json.dumps(stored) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
