"""The landmark trackers on nine real clips, beside pyramidal Lucas-Kanade and CSRT's speed."""

import time
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import click
import cv2
import numpy as np

import trackkit
from benchmarks.data import DATA, Clip
from benchmarks.running import run_csrt, spread
from benchmarks.variations import AS_FILMED, VARIATIONS, varied
from trackkit.io.footage.sources import open_source
from trackkit.observe.patches import grey
from trackkit.types import Floats, ShapeSequence

LONGEST = 500
_FEW_LABELS = 20


def folders() -> list[Path]:
    return [
        path.parent
        for part in ("landmark_video", "points")
        for path in sorted(DATA.glob(f"{part}/*/video.mp4"))
    ]


def labels(folder: Path, longest: int = LONGEST, first: int = 0) -> ShapeSequence:
    """Return the truth for every frame of a clip, of the points that its first frame has."""
    truth = trackkit.read_shapes(folder / "landmarks.csv").gapless()
    rows = slice(first, first + longest)
    truth = replace(
        truth, points=truth.points[rows], frames=truth.frame_numbers[rows], confidence=None
    )
    return truth.landmarks(np.flatnonzero(np.isfinite(truth.points[0, :, 0])).tolist())


def span(truth: ShapeSequence) -> tuple[int, int]:
    return int(truth.frame_numbers[0]), int(truth.frame_numbers[-1]) + 1


def track(folder: Path, truth: ShapeSequence, **options: Any) -> list[trackkit.LandmarkEstimate]:
    points, (start, end) = dict(zip(truth.labels, truth.points[0], strict=True)), span(truth)
    return list(
        trackkit.track_landmarks(folder / "video.mp4", points, start=start, end=end, **options)
    )


def errors_of(found: Floats, truth: ShapeSequence) -> Floats:
    """Return the (frames, K, 2) errors as shares of the size, and NaN where none is scored."""
    errors = (found - truth.points[: len(found)]) / np.ptp(truth.points[0], axis=0).max()
    errors[0] = np.nan
    return errors


def summarise(errors: Floats, is_tracked: Floats, sd: Floats) -> dict[str, float]:
    """Return shares of the scored points. `sd` is in the units of the errors."""
    is_scored = np.isfinite(errors[..., 0])
    errors, is_tracked, sd = errors[is_scored], is_tracked[is_scored], sd[is_scored]
    is_kept, is_within = np.hypot(*errors.T) <= 0.1, np.abs(errors) <= 2 * sd[:, None]
    shares = {"kept": is_kept, "tracked": is_tracked, "both": is_kept & is_tracked}
    return {
        name: float(is_counted.mean())
        for name, is_counted in (shares | {"within": is_within}).items()
    }


def scored(folder: Path, truth: ShapeSequence, options: dict[str, Any]) -> dict[str, float]:
    estimates = track(folder, truth, **options)
    found, sd = np.array([(e.points, e.sd) for e in estimates]).swapaxes(0, 1)
    is_tracked = np.array([e.statuses for e in estimates]) == "tracked"
    size = np.ptp(truth.points[0], axis=0).max()
    return summarise(errors_of(found, truth), is_tracked, sd[..., 0] / size)


def print_summary(name: str, scores: list[dict[str, float]]) -> None:
    """Print the means over clips, with each clip counting equally."""
    kept, tracked, both, within = np.mean([list(score.values()) for score in scores], axis=0)
    each = " ".join(f"{score['kept']:.2f}" for score in scores)
    print(
        f"{name}: kept {kept:.3f} ({each}); "
        f"`tracked` that are kept {both / tracked:.1%}, kept that are `tracked` {both / kept:.1%}, "
        f"within 2 sd {within:.1%}",
        flush=True,
    )


def lucas_kanade(folder: Path, truth: ShapeSequence) -> float:
    found = [truth.points[0].astype(np.float32)]
    frames = open_source(folder / "video.mp4", 30).frames(*span(truth))
    for before, after in pairwise(grey(frame.image) for frame in frames):
        found.append(cv2.calcOpticalFlowPyrLK(before, after, found[-1], None)[0])
    return _kept(np.array(found), truth)


def print_speed(config: str) -> None:
    """Time 60 frames of each clip, with up to 20 points, beside CSRT on the box around them."""
    seconds = np.zeros(2)
    track(folders()[0], labels(folders()[0], 8), config=config)  # Compile, off the clock.
    for folder in folders():
        truth = labels(folder, 60)
        truth = truth.landmarks(list(range(min(len(truth.labels), 20))))
        box = np.r_[truth.points[0].min(axis=0), np.ptp(truth.points[0], axis=0)]
        clip = Clip("", folder / "video.mp4", np.tile(box, (len(truth.points), 1)), span(truth)[0])
        times = [time.perf_counter()]
        track(folder, truth, config=config)
        times.append(time.perf_counter())
        run_csrt(clip)
        seconds += np.diff([*times, time.perf_counter()])
    print(f"{config} takes {seconds[0] / seconds[1]:.2f} times as long as CSRT")


def print_model_gain() -> None:
    """Train on the labels of one fly, and track three others with and without the model."""
    pair = DATA / "landmark_video/sleap_flies"
    teacher = _one_fly(labels(pair, 1500), "female_")
    clips = [(folder, labels(folder)) for folder in sorted(DATA.glob("points/fly_*"))]
    clips.append((pair, _one_fly(labels(pair, 300, 1200), "male_")))  # They are still until then.
    for clip in clips:
        shared = [n for n, name in enumerate(teacher.labels) if name in clip[1].labels]
        model = trackkit.train_nssa([teacher.landmarks(shared)]).model
        scores = spread(scored, [(*clip, {"model": choice}) for choice in (None, model)])
        print(f"{clip[0].name}: {scores[0]['kept']:.3f}, with a model {scores[1]['kept']:.3f}")


def scored_with_marks(folder: Path, config: str, longest: int) -> float:
    """Return the share kept in the unmarked frames, with five even marks, or three if few."""
    truth = labels(folder, longest)
    points, (start, end) = truth.points.copy(), span(truth)
    labelled = np.flatnonzero(np.isfinite(points).any(axis=(1, 2)))
    count = 5 if len(labelled) > _FEW_LABELS else 3
    rows = labelled[np.linspace(0, len(labelled) - 1, count).round().astype(int)].tolist()
    pictures = [frame.image for frame in open_source(folder / "video.mp4", 30).frames(start, end)]
    is_inside = ((points >= 0) & (points <= pictures[0].shape[1::-1])).all(axis=2)
    marks = {
        row: {truth.labels[n]: tuple(points[row, n]) for n in np.flatnonzero(is_inside[row])}
        for row in rows
    }
    points[rows[1:]] = np.nan
    found = trackkit.track_landmarks(pictures, keyframes=marks, config=config)
    return _kept(np.array([estimate.points for estimate in found]), replace(truth, points=points))


def _kept(found: Floats, truth: ShapeSequence) -> float:
    distances = np.linalg.norm(errors_of(found, truth), axis=2)
    return float(np.mean(distances[np.isfinite(distances)] <= 0.1))


def scored_on_copy(folder: Path, variation: str, config: str, longest: int) -> float:
    """Return the share kept on a varied copy, from its first frame that labels most points."""
    truth = labels(folder, longest)
    low, high = np.fmin.reduce(truth.points, axis=1), np.fmax.reduce(truth.points, axis=1)
    with varied(
        folder / "video.mp4", variation, *span(truth), np.hstack([low, high - low])
    ) as copy:
        points, size = copy.points(truth.points), open_source(copy.video, 30).size
        is_inside = ((points >= 0) & (points <= size)).all(axis=2)
        first = int((is_inside.mean(axis=1) > 0.7).argmax())
        truth = ShapeSequence(points[first:], truth.labels)
        truth = truth.landmarks(np.flatnonzero(is_inside[first]).tolist())
        start = dict(zip(truth.labels, truth.points[0], strict=True))
        found = trackkit.track_landmarks(copy.video, start, start=first, config=config)
        return _kept(np.array([estimate.points for estimate in found]), truth)


def _one_fly(both: ShapeSequence, prefix: str) -> ShapeSequence:
    fly = both.landmarks([n for n, name in enumerate(both.labels) if name.startswith(prefix)])
    return replace(fly, names=tuple(name.removeprefix(prefix) for name in fly.labels))


@click.command(help=__doc__)
@click.argument(
    "parts", nargs=-1, type=click.Choice(["accuracy", "peers", "speed", "model", "marks", "copies"])
)
@click.option("--config", default="landmarks")
@click.option("--frames", "longest", default=LONGEST, help="The most frames of each clip.")
def main(parts: tuple[str, ...], config: str, longest: int) -> None:
    clips = [(folder, labels(folder, longest)) for folder in folders()]
    if "accuracy" in parts or not parts:
        print_summary(config, spread(scored, [(*clip, {"config": config}) for clip in clips]))
    if "peers" in parts:
        flow = {"changes": {"method": "flow"}}
        print_summary("method: flow", spread(scored, [(*clip, flow) for clip in clips]))
        print(f"Lucas-Kanade: kept {np.mean(spread(lucas_kanade, clips)):.3f}")
    if "speed" in parts:
        print_speed(config)
    if "model" in parts:
        print_model_gain()
    if "marks" in parts:
        kept = spread(scored_with_marks, [(folder, config, longest) for folder in folders()])
        print(f"{config} with marks: kept {np.mean(kept):.3f}", np.round(kept, 2))
    if "copies" in parts:
        kinds = AS_FILMED, *VARIATIONS
        calls = [(folder, kind, config, longest) for kind in kinds for folder in folders()]
        for kind, row in zip(
            kinds, np.reshape(spread(scored_on_copy, calls), (len(kinds), -1)), strict=True
        ):
            print(f"{kind}: kept {row.mean():.3f}", row.round(2))


if __name__ == "__main__":
    main()
