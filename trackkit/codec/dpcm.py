"""The thesis's codec: closed-loop DPCM of shape (Das 2010, §3.5, Algorithms 8 and 9).

DPCM is differential pulse-code modulation. Each frame's pose (its position, size and rotation),
which the thesis drops, goes through the default predictor.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from trackkit.codec import fields, frames, predictor, symbols
from trackkit.codec.fields import FieldReader, Malformed
from trackkit.codec.priming import Priming
from trackkit.shapes import dynamics, gaps, space
from trackkit.shapes.model import MAX_LANDMARKS
from trackkit.types import Floats

METHODS = ("nssa", "ssa", "asm", "ns-asm")
BITS = range(2, 25)
# Without a model the autoregression is diagonal, and each entry is stored in a signed byte.
_AUTOREGRESSION_STEPS = 127
# The first frames have no velocity to predict from, so they may take more bits.
_UNCLIPPED_FRAMES = 2


@dataclass
class _ShapeDecoder:
    """The decoder's state. The encoder runs a copy, so that quantisation errors do not add up.

    Attributes:
        frame: The orthonormal frame at the pole, as in `frames.py`.
        pole: The flat shape that the next coefficients are measured from.
        transition: The autoregression on the coefficients.
        coefficients: Those of the last decoded shape.
    """

    method: dynamics.Method
    dims: int
    frame: Floats
    pole: Floats
    transition: Floats
    coefficients: Floats

    @classmethod
    def start(
        cls, name: str, pole: Floats, transition: Floats, priming: Priming | None
    ) -> "_ShapeDecoder":
        """Start the method `name` at a (landmarks, dims) pole, with a model's basis if any."""
        method, dims = dynamics.METHODS[name], pole.shape[1]
        frame, fixed = np.eye(pole.size), frames.fixed_row_count(dims, method.is_curved)
        if priming:
            frames.transport(frame, priming.dynamics.chart.mean.astype(float).ravel(), dims, fixed)
            frame[fixed:] = priming.dynamics.chart.basis.T
        if not priming or method.has_moving_pole:
            frames.transport(frame, pole.ravel(), dims, fixed)
        return cls(method, dims, frame, pole.ravel(), transition, np.zeros(pole.size - fixed))

    @property
    def basis(self) -> Floats:
        """The rows of the frame that the coefficients multiply."""
        return self.frame[-len(self.coefficients) :]

    def coefficients_of(self, preshape: Floats) -> Floats:
        """Compute the exact coefficients of the next preshape: steps (a) to (c)."""
        aligned = space.align(preshape, self.pole.reshape(preshape.shape))
        return self.basis @ (aligned.ravel() - self.pole)

    def expected(self) -> Floats:
        """Predict the next coefficients from the last."""
        return frames.predict(self.transition, self.coefficients)

    def advance(self, coefficients: Floats) -> Floats:
        """Rebuild the next shape from its coefficients, and return it: steps (f) and (g)."""
        self.coefficients = coefficients
        shape = frames.shape_from(self.pole, self.basis, coefficients, self.method.is_curved)
        if self.method.has_moving_pole:
            self.pole = shape
            if self.method.is_curved:
                frames.transport(self.frame, shape, self.dims, len(shape) - len(coefficients))
        return shape.reshape(-1, self.dims)


def encode(points: Floats, bits: int, method: str, priming: Priming | None) -> tuple[bytes, Floats]:
    """Encode a block's shapes and poses.

    Args:
        points: (frames, 3 or more landmarks, 2 or 3), NaN where missing.
        bits: The quantiser's bits for each coefficient, before entropy coding.
        method: One of `METHODS`. A model's method overrides it.
        priming: What a shape model gives, if there is one.

    Returns:
        The bytes, and the points that they decode to, with the gaps filled.
    """
    points = gaps.interpolated(np.where(np.abs(points) < 1e100, points, np.nan))
    points = np.where(np.isnan(points), np.nan_to_num(gaps.nanmedian(points, 1))[:, None], points)
    points = points[:, priming.columns] if priming else points
    preshapes, method = space.preshape(points), priming.dynamics.chart.name if priming else method
    head = fields.numbers(METHODS.index(method)) + _encode_start(preshapes, method, priming)

    # The quantiser spans the innovations that an exact decompressor would need.
    decoder = _read_start(FieldReader(head), points.shape, priming)
    exact = np.empty((len(points), len(decoder.coefficients)))
    for t, preshape in enumerate(preshapes):
        exact[t] = decoder.coefficients_of(preshape)
        decoder.advance(exact[t])
    innovations = (exact[1:] - exact[:-1] @ decoder.transition.T)[_UNCLIPPED_FRAMES - 1 :]
    max_level = 2 ** (bits - 1) - 1
    step = max(float(np.abs(innovations if len(innovations) else exact).max()) / max_level, 1e-12)

    decoder = _read_start(FieldReader(head), points.shape, priming)
    quantised, shapes = np.empty(exact.shape, np.int64), np.empty(points.shape)
    for t, preshape in enumerate(preshapes):
        expected = decoder.expected()
        levels = np.rint((decoder.coefficients_of(preshape) - expected) / step)
        quantised[t] = levels if t < _UNCLIPPED_FRAMES else np.clip(levels, -max_level, max_level)
        shapes[t] = decoder.advance(expected + quantised[t] * step)

    poses = _fit_poses(points, shapes)
    # This step is fine enough that the pose adds about a tenth to the shape's squared error.
    pose_step = step * float(np.median(space.centroid_size(points))) / 3
    pose_step = max(pose_step, float(np.abs(poses).max()) * 2.0**-44, 1e-300)
    pose_data, poses = predictor.encode(poses / pose_step, np.ones(poses.shape[:2], bool), None)
    data = symbols.encode(quantised.ravel(), np.tile(np.arange(quantised.shape[1]), len(quantised)))
    return head + fields.array([step, pose_step], "<f8") + data + pose_data, _apply_poses(
        shapes, poses * pose_step, priming
    )


def decode(source: FieldReader, shape: tuple[int, int, int], priming: Priming | None) -> Floats:
    """Decode the points that `encode` wrote, given their (frames, landmarks, dims) `shape`."""
    count, landmarks, dims = shape
    if not 3 <= landmarks <= MAX_LANDMARKS or dims < 2:
        raise Malformed("its points cannot be a shape")
    decoder = _read_start(source, shape, priming)
    step, pose_step, coefficient_count = (
        source.positive(),
        source.positive(),
        len(decoder.coefficients),
    )
    quantised = (
        symbols.decode(source, coefficient_count, count * coefficient_count)[0]
        .reshape(coefficient_count, count)
        .T
    )
    shapes = np.array([decoder.advance(decoder.expected() + row * step) for row in quantised])
    poses = predictor.decode(source, np.ones((count, 3 * dims - 2), bool), 1, None)
    return _apply_poses(shapes, poses * pose_step, priming)


def _encode_start(preshapes: Floats, name: str, priming: Priming | None) -> bytes:
    """Encode the first pole and the autoregression, where no model gives them."""
    if not dynamics.METHODS[name].has_moving_pole:
        if priming:
            return b""
        pole = space.mean_shape(preshapes)
    else:
        pole = space.align(preshapes[0], priming.dynamics.chart.mean) if priming else preshapes[0]
    if not np.linalg.norm(pole) > 0.5:  # The points coincide, so any shape will do.
        pole = space.preshape(np.eye(*pole.shape))
    data = fields.array(pole, "<f4")
    if priming:
        return data
    decoder = _ShapeDecoder.start(name, pole, np.empty((0, 0)), None)
    series = np.empty((len(preshapes), len(decoder.coefficients)))
    for t, preshape in enumerate(preshapes):
        series[t] = decoder.coefficients_of(preshape)
        decoder.advance(series[t])
    autoregression = np.vecdot(series[1:].T, series[:-1].T) / (
        np.square(series[:-1]).sum(axis=0) + 1e-300
    )
    return data + fields.array(
        np.rint(np.clip(autoregression, -1, 1) * _AUTOREGRESSION_STEPS), np.int8
    )


def _read_start(
    source: FieldReader, shape: tuple[int, ...], priming: Priming | None
) -> _ShapeDecoder:
    """Read the method and what `_encode_start` wrote, and start a decoder from them."""
    name, (_, landmarks, dims) = METHODS[source.number(len(METHODS) - 1)], shape
    method = dynamics.METHODS[name]
    if priming and (priming.dynamics.chart.name, priming.dynamics.chart.mean.shape) != (
        name,
        (landmarks, dims),
    ):
        raise Malformed("its shapes are not the model's")
    if priming and not method.has_moving_pole:
        pole = priming.dynamics.chart.mean
    else:
        pole = source.array("<f4", landmarks, dims)
    if priming:
        transition = np.ascontiguousarray(priming.dynamics.transition, float)
    else:
        coefficient_count = landmarks * dims - frames.fixed_row_count(dims, method.is_curved)
        transition = np.diag(source.array(np.int8, coefficient_count) / _AUTOREGRESSION_STEPS)
    return _ShapeDecoder.start(name, pole.astype(float), transition, priming)


def _fit_poses(points: Floats, shapes: Floats) -> Floats:
    """Fit the (frames, 4 or 7, 1) poses that take decoded shapes back to the points.

    A pose is the centre, then the rotation as a complex number or a quaternion whose length is the
    size. The centre is scaled so that its error weighs as much as the rotation's.
    """
    centred = space.centred(points)
    rotations = space.rotation_onto(shapes, centred)
    sizes = np.vecdot(space.flat(shapes @ rotations), space.flat(centred))
    if points.shape[2] == 2:
        orientations = rotations[:, 0]
    else:
        orientations = Rotation.from_matrix(rotations).as_quat()
        # A quaternion and its negative are one rotation, so signs are chosen for a smooth path.
        flips = np.where(np.vecdot(orientations[1:], orientations[:-1]) < 0, -1, 1)
        orientations[1:] *= np.cumprod(flips)[:, None]
    centres = points.mean(axis=1) * np.sqrt(points.shape[1])
    return np.hstack([centres, orientations * sizes[:, None]])[..., None]


def _apply_poses(shapes: Floats, poses: Floats, priming: Priming | None) -> Floats:
    """Scale, rotate and shift shapes by their poses: step (h).

    The products are written out so that no sum's order is left to a library.
    """
    _, landmarks, dims = shapes.shape
    centres, orientations = np.split(poses.transpose(1, 0, 2), [dims])
    if dims == 2:
        cos, sin = orientations
        rotation = [[cos, sin], [-sin, cos]]
    else:
        x, y, z, w = orientations
        size = np.sqrt(x * x + y * y + z * z + w * w + 1e-300)
        rows = (
            (w * w + x * x - y * y - z * z, 2 * (x * y - z * w), 2 * (x * z + y * w)),
            (2 * (x * y + z * w), w * w - x * x + y * y - z * z, 2 * (y * z - x * w)),
            (2 * (x * z - y * w), 2 * (y * z + x * w), w * w - x * x - y * y + z * z),
        )
        rotation = [[entry / size for entry in row] for row in rows]
    points = np.empty(shapes.shape)
    for axis in range(dims):
        total = centres[axis] / np.sqrt(landmarks)
        for shape_axis in range(dims):
            total = total + shapes[..., shape_axis] * rotation[shape_axis][axis]
        points[:, priming.columns if priming else slice(None), axis] = total
    return points
