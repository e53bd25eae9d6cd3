"""A learned shape model, and matching recordings to its landmarks, units and frame rate."""

from dataclasses import dataclass, replace

import numpy as np

from trackkit.errors import TrackkitError, abbreviated_list, option
from trackkit.shapes import gaps, space
from trackkit.shapes.dynamics import Dynamics
from trackkit.shapes.placeholders import without_placeholders
from trackkit.shapes.prior import MotionPrior
from trackkit.types import Floats, ShapeSequence

# This is assumed where neither a recording nor a model states a frame rate.
NOMINAL_FPS = 30.0
MAX_LANDMARKS = 300


@dataclass(frozen=True, eq=False)
class ShapeModel:
    """A model of how a set of landmarks moves, from `train_nssa(...).model` or `load_model`.

    Attributes:
        names: The landmarks' names, or None if the training recordings had none.
        units: The training recordings' units, such as `mm`, or None if they are unknown.
        fps: The model's frame rate, or None if no recording stated one.
        size: The training bodies' median centroid size, in `units`.
        prior: A Gaussian over all landmarks' positions, velocities and accelerations, in centroid
            sizes and seconds. It has the (landmarks, dims) mean `shape`, and the `mean` and
            `covariance` of those 3 * landmarks * dims features.
        dynamics: The autoregression on n coefficients of shape. It has the (n, n) `transition`,
            `noise` covariance and stationary covariance `spread`. Its `chart` has the method's
            `name`, the `mean` shape and the `basis` there.
        rigid_sd: (2,) standard deviations of one frame's change in log size, and in angle
            (radians).
        limits: (4,) thresholds for the statistics of `detect_change`, in the order of
            `Changes.statistics`.
    """

    names: tuple[str, ...] | None
    units: str | None
    fps: float | None
    size: float
    prior: MotionPrior
    dynamics: Dynamics
    rigid_sd: Floats
    limits: Floats


@dataclass(frozen=True)
class NormalisedSequence:
    """A recording as the filters take it: with every frame, near the origin, in centroid sizes.

    The recording's coordinates are `points * scale + origin`.

    Attributes:
        points: (frames, landmarks, dims), NaN where a point is missing.
        confidence: (frames, landmarks) scores from 0 to 1, if the recording has them.
        fps: The frame rate, stated or assumed.
        columns: Each landmark's index in the recording.
        scale: (dims,), in the recording's units. A negative entry stands for a mirror image.
        origin: (dims,), in the recording's units.
        reference_frames: The number of leading frames on which the scale and origin were measured.
    """

    points: Floats
    confidence: Floats | None
    fps: float
    columns: list[int]
    scale: Floats
    origin: Floats
    reference_frames: int

    @property
    def reference_points(self) -> Floats:
        """The points of the frames on which the scale and origin were measured."""
        return self.points[: self.reference_frames]


def match_landmarks(
    sequence: ShapeSequence, names: tuple[str, ...] | None, count: int, owner: str
) -> list[int]:
    """Find the index in a sequence of each landmark that a model or another recording has.

    Landmarks are matched by name, or by order if either side has no names. A `Subject:` prefix and
    letter case are ignored where the exact names do not all match.

    Args:
        sequence: The recording to search.
        names: The names of the wanted landmarks, if they have any.
        count: The number of wanted landmarks.
        owner: What messages call the model or recording that has them.

    Raises:
        TrackkitError: If a landmark is missing, or the match is ambiguous.
    """
    size = sequence.points.shape[1]
    is_numbered = names is not None and size > count and all(map(str.isdecimal, names))
    if not (is_numbered or (_has_names(names) and _has_names(sequence.names))):
        if size != count:
            raise TrackkitError(
                f"{sequence.source}: it has {size} landmarks and {owner} has {count}, and there "
                "are no names to match them by."
            )
        return list(range(size))
    assert names is not None
    for key in (str, lambda name: name.rpartition(":")[2].casefold()):
        indices = {key(name): index for index, name in enumerate(sequence.labels)}
        missing = [name for name in names if key(name) not in indices]
        if not missing and len(indices) == size:
            return [indices[key(name)] for name in names]
    if not missing:
        remedy = option("individual", python="read_shapes(individual=...)")
        raise TrackkitError(f"{sequence.source}: it has several subjects. Use {remedy}.")
    raise TrackkitError(
        f"{sequence.source}: it lacks landmarks that {owner} has: {abbreviated_list(missing)}."
    )


def _has_names(names: tuple[str, ...] | None) -> bool:
    """Tell whether the names are real ones, and not the 0, 1, 2 that stand in for none."""
    return names is not None and names != tuple(map(str, range(len(names))))


def normalise_sequence(
    sequence: ShapeSequence,
    columns: list[int],
    fps: float | None,
    min_frames: int,
    causal: bool = False,
) -> NormalisedSequence:
    """Select a recording's landmarks, restore skipped frames as NaN, and normalise the points.

    Args:
        sequence: The recording.
        columns: The indices of the landmarks to keep.
        fps: The frame rate to assume if the recording has none.
        min_frames: The fewest frames to accept.
        causal: Whether to measure the scale and origin only on the first half second in which the
            body is visible.

    Raises:
        TrackkitError: If there are too few frames, or the points do not make a shape.
    """
    selected = without_placeholders(sequence.landmarks(columns)).gapless()
    points = np.where(gaps.present(selected.points)[..., None], selected.points, np.nan).astype(
        float
    )
    if len(points) < min_frames:
        raise TrackkitError(
            f"{sequence.source}: too few frames: it has {len(points)} and needs {min_frames}."
        )
    if not 2 <= len(columns) <= MAX_LANDMARKS:
        raise TrackkitError(
            f"{sequence.source}: it has {len(columns)} landmarks, and a shape takes from 2 to "
            f"{MAX_LANDMARKS}."
        )
    rate, reference_frames = sequence.fps or fps or NOMINAL_FPS, len(points)
    if causal:
        reference_frames = int(np.argmax(gaps.present(points).sum(axis=1) > 1)) + max(
            round(rate / 2), 8
        )
    if np.isnan(size := gaps.typical_size(points[:reference_frames])):
        raise TrackkitError(f"{sequence.source}: no frame shows two points, so there is no shape.")
    origin = np.nanmean(points[:reference_frames], axis=(0, 1))
    if size <= 1e-9 * np.abs(origin).max():
        raise TrackkitError(f"{sequence.source}: all its points coincide, so there is no shape.")
    return NormalisedSequence(
        (points - origin) / size,
        selected.confidence,
        rate,
        columns,
        np.full(len(origin), size),
        origin,
        reference_frames,
    )


def normalise_to_model(
    sequence: ShapeSequence, model: ShapeModel, min_frames: int = 1, causal: bool = False
) -> NormalisedSequence:
    """Normalise a recording to a model's landmarks, scale and handedness.

    The scale is measured on the body, so the stated units do not matter. `min_frames` and `causal`
    are as for `normalise_sequence`.
    """
    shape = model.prior.shape
    if sequence.points.shape[2] != shape.shape[1]:
        raise TrackkitError(
            f"{sequence.source}: it is {sequence.points.shape[2]}D and the model is "
            f"{shape.shape[1]}D. Train a model with {option('dims', sequence.points.shape[2])}."
        )
    body = normalise_sequence(
        sequence,
        match_landmarks(sequence, model.names, len(shape), "the model"),
        model.fps,
        min_frames,
        causal,
    )
    # Landmarks that never show must not make the body seem smaller.
    ratios = gaps.pair_distances(body.reference_points) / np.maximum(
        gaps.pair_distances(shape[None]), 1e-3
    )
    scale = np.full(shape.shape[1], gaps.nanmedian(ratios) if np.isnan(ratios).any() else 1.0)
    scale[scale == 0] = 1
    if is_mirrored(body.reference_points / scale, shape):
        scale[0] *= -1
    return replace(body, points=body.points / scale, scale=body.scale * scale)


def is_mirrored(points: Floats, shape: Floats) -> bool:
    """Tell whether (T, landmarks, dims) points fit a shape clearly better when they are mirrored.

    That happens when a 2D body faces the other way, or when the y axis is reversed.
    """
    frames = np.flatnonzero(gaps.present(points).any(axis=1))
    sample = gaps.filled(points[frames[:: len(frames) // 100 + 1]], shape)
    mirrored = sample * np.r_[-1, np.ones(shape.shape[1] - 1)]
    return bool(
        np.median(space.distance(mirrored, shape)) < 0.95 * np.median(space.distance(sample, shape))
    )


def side_view(points: Floats, by_motion: bool = False) -> Floats:
    """Project (T, landmarks, 3) points to a side view, with coordinates (along, down).

    Up is the axis along which the body is longest. Along is the horizontal direction in which the
    points spread most over the recording: the direction of travel, if there is one. For a body that
    stays on the spot, `by_motion` takes the direction in which its landmarks swing most.
    """
    sample = points[:: len(points) // 500 + 1].astype(float)
    extents = np.abs(sample - gaps.nanmedian(sample, 1)[:, None]).reshape(-1, 3)
    up = int(np.argmax(np.nan_to_num(gaps.nanmedian(extents, 0))))
    spread = sample - gaps.nanmedian(sample, 0) if by_motion else sample
    horizontal = np.delete(spread, up, axis=2)[gaps.present(sample)]
    along = (
        np.linalg.eigh(np.cov(horizontal.T))[1][:, -1]
        if len(horizontal) > 1
        else np.array([1.0, 0])
    )
    along *= np.copysign(
        1, (horizontal[len(horizontal) // 2 :].sum(axis=0) - horizontal.sum(axis=0) / 2) @ along
    )
    return np.stack([np.delete(points, up, axis=2) @ along, -points[..., up]], axis=2)


def as_2d(sequence: ShapeSequence) -> ShapeSequence:
    """Return the side view of a 3D sequence, or a 2D sequence unchanged."""
    if sequence.points.shape[2] == 2:
        return sequence
    return replace(sequence, points=side_view(sequence.points), sd=None)
