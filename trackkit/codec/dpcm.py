"""The thesis's codec: closed-loop DPCM of shape (Das 2010, §3.5, Algorithms 8 and 9).

Each frame's position, size and rotation, which the thesis drops, go through the default predictor.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from trackkit.codec import fields, frames, predictor, symbols
from trackkit.codec.fields import Fields, Malformed
from trackkit.codec.priming import Priming
from trackkit.shapes import dynamics, gaps, space
from trackkit.shapes.model import MAX_LANDMARKS
from trackkit.types import Floats

METHODS = ("nssa", "ssa", "asm", "ns-asm")
BITS = range(2, 25)
_RATE_STEPS = 127  # Without a model the autoregression is diagonal, and takes a byte an entry.
_UNCLIPPED = 2  # The first frames have no velocity to go on, and may take more bits.


@dataclass
class _Loop:
    """The decompressor, which the compressor runs too."""

    method: dynamics.Method
    dims: int
    frame: Floats
    pole: Floats
    transition: Floats
    coefficients: Floats

    @classmethod
    def start(cls, name: str, pole: Floats, transition: Floats, priming: Priming | None) -> "_Loop":
        method, dims = dynamics.METHODS[name], pole.shape[1]
        frame, fixed = np.eye(pole.size), frames.fixed_rows(dims, method.curved)
        if priming:
            frames.carry(frame, priming.dynamics.chart.mean.astype(float).ravel(), dims, fixed)
            frame[fixed:] = priming.dynamics.chart.basis.T
        if not priming or method.moving:
            frames.carry(frame, pole.ravel(), dims, fixed)
        return cls(method, dims, frame, pole.ravel(), transition, np.zeros(pole.size - fixed))

    @property
    def basis(self) -> Floats:
        return self.frame[-len(self.coefficients) :]

    def measure(self, preshape: Floats) -> Floats:
        """The coefficients of the next shape: steps (a) to (c)."""
        aligned = space.align(preshape, self.pole.reshape(preshape.shape))
        return self.basis @ (aligned.ravel() - self.pole)

    def expected(self) -> Floats:
        return frames.predicted(self.transition, self.coefficients)

    def advance(self, coefficients: Floats) -> Floats:
        """Steps (f) and (g)."""
        self.coefficients = coefficients
        shape = frames.moved(self.pole, self.basis, coefficients, self.method.curved)
        if self.method.moving:
            self.pole = shape
            if self.method.curved:
                frames.carry(self.frame, shape, self.dims, len(shape) - len(coefficients))
        return shape.reshape(-1, self.dims)


def encode(points: Floats, bits: int, method: str, priming: Priming | None) -> tuple[bytes, Floats]:
    """points: (frames, 3 or more landmarks, 2 or 3), with NaN. A model brings its own method."""
    points = gaps.interpolated(np.where(np.abs(points) < 1e100, points, np.nan))
    points = np.where(np.isnan(points), np.nan_to_num(gaps.nanmedian(points, 1))[:, None], points)
    points = points[:, priming.columns] if priming else points
    preshapes, method = space.preshape(points), priming.dynamics.chart.name if priming else method
    head = fields.numbers(METHODS.index(method)) + _describe(preshapes, method, priming)

    # The quantiser spans the innovations that an exact decompressor would need.
    loop = _read_start(Fields(head), points.shape, priming)
    exact = np.empty((len(points), len(loop.coefficients)))
    for t, preshape in enumerate(preshapes):
        exact[t] = loop.measure(preshape)
        loop.advance(exact[t])
    innovations = (exact[1:] - exact[:-1] @ loop.transition.T)[_UNCLIPPED - 1 :]
    most = 2 ** (bits - 1) - 1
    step = max(float(np.abs(innovations if len(innovations) else exact).max()) / most, 1e-12)

    loop = _read_start(Fields(head), points.shape, priming)
    numbers, shapes = np.empty(exact.shape, np.int64), np.empty(points.shape)
    for t, preshape in enumerate(preshapes):
        expected = loop.expected()
        number = np.rint((loop.measure(preshape) - expected) / step)
        numbers[t] = number if t < _UNCLIPPED else np.clip(number, -most, most)
        shapes[t] = loop.advance(expected + numbers[t] * step)

    poses = _poses(points, shapes)
    # Fine enough that the pose adds about a tenth to the shape's squared error.
    unit = step * float(np.median(space.centroid_size(points))) / 3
    unit = max(unit, float(np.abs(poses).max()) * 2.0**-44, 1e-300)
    posed, poses = predictor.encode(poses / unit, np.ones(poses.shape[:2], bool), None)
    data = symbols.encode(numbers.ravel(), np.tile(np.arange(numbers.shape[1]), len(numbers)))
    return head + fields.array([step, unit], "<f8") + data + posed, _placed(
        shapes, poses * unit, priming
    )


def decode(source: Fields, shape: tuple[int, int, int], priming: Priming | None) -> Floats:
    count, landmarks, dims = shape
    if not 3 <= landmarks <= MAX_LANDMARKS or dims < 2:
        raise Malformed("its points cannot be a shape")
    loop = _read_start(source, shape, priming)
    step, unit, free = source.positive(), source.positive(), len(loop.coefficients)
    numbers = symbols.decode(source, free, count * free)[0].reshape(free, count).T
    shapes = np.array([loop.advance(loop.expected() + row * step) for row in numbers])
    poses = predictor.decode(source, np.ones((count, 3 * dims - 2), bool), 1, None)
    return _placed(shapes, poses * unit, priming)


def _describe(preshapes: Floats, name: str, priming: Priming | None) -> bytes:
    """The first pole and the autoregression, where no model gives them."""
    if not dynamics.METHODS[name].moving:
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
    loop = _Loop.start(name, pole, np.empty((0, 0)), None)
    series = np.empty((len(preshapes), len(loop.coefficients)))
    for t, preshape in enumerate(preshapes):
        series[t] = loop.measure(preshape)
        loop.advance(series[t])
    rates = np.vecdot(series[1:].T, series[:-1].T) / (np.square(series[:-1]).sum(axis=0) + 1e-300)
    return data + fields.array(np.rint(np.clip(rates, -1, 1) * _RATE_STEPS), np.int8)


def _read_start(source: Fields, shape: tuple[int, ...], priming: Priming | None) -> _Loop:
    name, (_, landmarks, dims) = METHODS[source.number(len(METHODS) - 1)], shape
    method = dynamics.METHODS[name]
    if priming and (priming.dynamics.chart.name, priming.dynamics.chart.mean.shape) != (
        name,
        (landmarks, dims),
    ):
        raise Malformed("its shapes are not the model's")
    if priming and not method.moving:
        pole = priming.dynamics.chart.mean
    else:
        pole = source.array("<f4", landmarks, dims)
    if priming:
        transition = np.ascontiguousarray(priming.dynamics.transition, float)
    else:
        free = landmarks * dims - frames.fixed_rows(dims, method.curved)
        transition = np.diag(source.array(np.int8, free) / _RATE_STEPS)
    return _Loop.start(name, pole.astype(float), transition, priming)


def _poses(points: Floats, shapes: Floats) -> Floats:
    """(frames, 4 or 7, 1): the centre, then the rotation as a complex number or a quaternion.

    The rotation's length is the size. The centre is scaled to weigh as much in the error.
    """
    centred = space.centred(points)
    turns = space.rotation_onto(shapes, centred)
    sizes = np.vecdot(space.flat(shapes @ turns), space.flat(centred))
    if points.shape[2] == 2:
        spins = turns[:, 0]
    else:
        spins = Rotation.from_matrix(turns).as_quat()
        flips = np.where(np.vecdot(spins[1:], spins[:-1]) < 0, -1, 1)
        spins[1:] *= np.cumprod(flips)[:, None]
    centres = points.mean(axis=1) * np.sqrt(points.shape[1])
    return np.hstack([centres, spins * sizes[:, None]])[..., None]


def _placed(shapes: Floats, poses: Floats, priming: Priming | None) -> Floats:
    """Step (h), written out so that no sum's order is left to a library."""
    _, landmarks, dims = shapes.shape
    centres, spins = np.split(poses.transpose(1, 0, 2), [dims])
    if dims == 2:
        cos, sin = spins
        turn = [[cos, sin], [-sin, cos]]
    else:
        x, y, z, w = spins
        size = np.sqrt(x * x + y * y + z * z + w * w + 1e-300)
        rows = (
            (w * w + x * x - y * y - z * z, 2 * (x * y - z * w), 2 * (x * z + y * w)),
            (2 * (x * y + z * w), w * w - x * x + y * y - z * z, 2 * (y * z - x * w)),
            (2 * (x * z - y * w), 2 * (y * z + x * w), w * w - x * x - y * y + z * z),
        )
        turn = [[entry / size for entry in row] for row in rows]
    points = np.empty(shapes.shape)
    for axis in range(dims):
        total = centres[axis] / np.sqrt(landmarks)
        for own in range(dims):
            total = total + shapes[..., own] * turn[own][axis]
        points[:, priming.columns if priming else slice(None), axis] = total
    return points
