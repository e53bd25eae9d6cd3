"""Running the tracker on generated scenes, for the fusion's samples and for the judge."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from trackkit.appearance.convolution import Weights
from trackkit.trackers.landmarks.anchored import AnchoredPoints
from trackkit.trackers.landmarks.assignments import Assignments
from trackkit.trackers.landmarks.confidence import PointConfidence
from trackkit.trackers.landmarks.crops import CELL
from trackkit.trackers.landmarks.fusion import FACTS, MAPS
from trackkit.trackers.landmarks.pose import BodyPose, Pyramid
from trackkit.trackers.landmarks.settings import LandmarkSettings
from trackkit.trackers.landmarks.windows import WINDOW
from trackkit.types import Complexes, Floats
from training import confidence
from training.landmarks.embedding import marked_points
from training.landmarks.scenes import Scene, View

MAP_UNIT = 1 / 32
SAMPLE = np.dtype(
    [
        ("maps", "i1", (WINDOW, WINDOW, MAPS)),
        ("facts", "f4", FACTS),
        ("cell", "f4", 2),  # The true column and row in the window.
        ("is_visible", "?"),
    ]
)
_LENGTHS = (12, 20, 20, 50)
_KEPT_SHARE = 0.7  # Of a frame's points. Those of successive frames are much alike.
_STALE_SHARE = 0.65  # These runs leap far past the marked frame, to stand for long videos.
_RIDGE = 0.01


class Step(NamedTuple):
    """One frame of K points.

    Attributes:
        samples: The fusion's.
        errors: (K,) as shares of the first frame's extent.
        growth: The tracker's extent over that one.
        inputs: (K, D) those of the judge.
    """

    samples: np.ndarray
    errors: Complexes
    growth: float
    inputs: Floats


def follow(weights: Weights, rng: Generator) -> Iterator[Step]:
    """Track a random scene. A body that stays lost is put back, roughly."""
    scene = Scene(rng)
    first = scene.view(0)
    marked = marked_points(scene.body, first, rng)
    start, length, time = first.points[marked], rng.choice(_LENGTHS), 0.0
    rate, leaps = rng.choice([0.3, 0.5, 0.7, 1, 1, 2, 3]), rng.choice([0, 0, 0, 0, 0.03, 0.3])
    assignments = Assignments(start, LandmarkSettings().for_rivals(), rng.spawn(1)[0])
    tracker = AnchoredPoints(Pyramid(first.picture), start, weights, assignments)
    judge, began, lost_for = PointConfidence(len(start), {}), tracker.pose, 0

    def put_back(view: View, sd: float) -> None:
        """Put the tracker on the body, with errors of about `sd` extents in its points."""
        centre = view.pose.to_frame(first.pose.to_body(np.array(began.centre)))
        shift, turn = rng.normal(0, [0.04, 0.04, 0.12, 0.12]).view(complex)
        pose = BodyPose(complex(centre), began.axis * view.pose.axis / first.pose.axis)
        errors = rng.standard_t(2, (len(start), 2)).clip(-8, 8) @ (sd, 1j * sd) * pose.axis
        points, is_sure = view.points[marked] + errors, np.zeros(len(start), bool)
        tracker.move_to(Pyramid(view.picture), pose.moved(shift, np.exp(turn)), points, is_sure)

    if rng.random() < _STALE_SHARE:
        put_back(scene.view(time := rng.uniform(15, 150)), 0.008)
    for _ in range(length):
        time += rate * (1 + 7 * (rng.random() < leaps))
        view = scene.view(time)
        frame, truth = Pyramid(view.picture), view.points[marked]
        inputs = judge.inputs(tracker.update(frame))
        pose, windows, maps, facts = tracker.latest
        samples = np.empty(len(start), SAMPLE)
        samples["maps"], samples["facts"] = (maps / MAP_UNIT).round().clip(-127, 127), facts
        samples["cell"] = ((pose.to_body(truth) - windows.corners) / CELL)[:, None].view(float)
        samples["is_visible"] = view.is_visible[marked]
        errors = (tracker.points - truth) / abs(began.axis)
        yield Step(samples, errors, abs(tracker.pose.axis / began.axis), inputs)
        lost_for = lost_for + 1 if np.median(np.abs(errors)) > 0.25 else 0
        if lost_for > 3:
            put_back(view, 0.03)


def write_samples(path: Path, weights: Weights, count: int, seed: int) -> None:
    """Track `count` scenes. Write the fusion's samples, and beside them the judge's rows."""
    rng = np.random.default_rng([1, seed])
    steps = [step for _ in range(count) for step in follow(weights, rng)]
    kept = [step.samples[rng.random(len(step.samples)) < _KEPT_SHARE] for step in steps]
    np.save(path, np.concatenate(kept))
    errors = np.concatenate([step.errors / step.growth for step in steps])
    inputs = np.concatenate([step.inputs for step in steps])
    np.savez(path.with_suffix(".npz"), errors=errors, inputs=inputs)
    print(f"{path.name}: {np.mean(np.abs(errors) <= 0.1):.3f} kept", flush=True)


def fit_judge(files: list[Path]) -> dict[str, Floats]:
    """Return the weights `chance`, of a logistic regression, and `sd`, of a log-linear one."""
    tables = [np.load(file.with_suffix(".npz")) for file in files]
    errors, inputs = (
        np.concatenate([each[key] for each in tables]) for key in ("errors", "inputs")
    )
    mean, scale = confidence.standardisation(inputs)
    scaled = (inputs - mean) / scale
    weights = {
        "chance": confidence.fit_logistic(scaled, np.abs(errors) <= 0.1, _RIDGE),
        "sd": confidence.fit_log_sd(scaled, np.abs(errors[:, None].view(float)), 5 * _RIDGE),
    }
    return {name: confidence.for_raw_inputs(each, mean, scale) for name, each in weights.items()}
