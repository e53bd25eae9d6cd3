"""A block of values, (frames, landmarks, axes) of a little-endian type, to bytes and back."""

import zlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from trackkit.codec import delta, dpcm, fields, grids, patches, predictor
from trackkit.codec.fields import Fields
from trackkit.codec.grids import Grid
from trackkit.codec.priming import Priming
from trackkit.types import Array, Floats

# The forms before these are the grids' under the predictor. From _HOPS on they come again.
_SHAPE, _BYTES, _CHANGES, _DELTA = range(3, 7)


class Coded(NamedTuple):
    data: bytes
    decoded: Array


@np.errstate(all="ignore")
def within(block: Array, bound: float, priming: Priming | None = None) -> Coded:
    """No value off by more than `bound`, and all that is not finite kept. 0 keeps every bit."""
    primer = priming.covariance if priming else None
    if block.dtype.kind == "f":  # The margin covers a check made in the block's own precision.
        limit = min(bound, 1e300) * (1 - float(np.finfo(block.dtype).eps))
    else:
        limit = float(np.floor(min(bound, 2.0**50)))
    own = grids.exact(block)
    if limit > 0:
        grid = max(grids.bounded(block, limit), own, key=lambda grid: grid.step)
        options = [_predicted(block, grid, limit, primer)]
        if len(options[0].data) < block.nbytes / 5:
            return options[0]
    else:
        options = []
    if limit < 4 * own.step:
        options.append(_predicted(block, own, None, primer))
    options.append(Coded(fields.numbers(_BYTES) + fields.packed(block.tobytes()), block))
    if block.size < 2**14:
        changes = np.diff(patches.words(block), axis=0, prepend=patches.words(block).dtype.type(0))
        options.append(
            Coded(fields.numbers(_CHANGES) + patches.pack_planes(changes.ravel()), block)
        )
    return min(options, key=lambda option: len(option.data))


def checksum(parts: Iterable[Array]) -> bytes:
    """Of decoded values, so that a decoder that computes otherwise is caught."""
    return fields.array(zlib.crc32(b"".join(part.tobytes() for part in parts)), "<u4")


def _predicted(block: Array, grid: Grid, limit: float | None, primer: Floats | None) -> Coded:
    steps = grid.steps(patches.widened(block))
    present = np.asarray((np.abs(steps) <= predictor.REACH).any(axis=2))
    ways = {0: predictor.encode(steps, present, primer), _DELTA: delta.encode(steps, present)}
    way = min(ways, key=lambda way: len(ways[way][0]))
    data, steps = ways[way]
    decoded = patches.narrowed(grid.values(steps), present, block.dtype)
    head = (
        fields.numbers(way + grid.form)
        + patches.encode_presence(present)
        + fields.array(grid.unit, "<f8")
    )
    return Coded(head + data + patches.encode(block, decoded, limit), decoded)


@np.errstate(all="ignore")
def as_shapes(block: Array, bits: int, method: str, priming: Priming | None = None) -> Coded:
    """By the thesis's codec, which promises no bound."""
    points = patches.widened(block)
    present = np.asarray(~np.isnan(points).all(axis=2))
    data, points = dpcm.encode(points, bits, method, priming)
    decoded = patches.narrowed(points, present, block.dtype)
    head = fields.numbers(_SHAPE) + patches.encode_presence(present)
    return Coded(head + data + patches.encode(block, decoded, np.inf), decoded)


@np.errstate(all="ignore")
def decode(
    source: Fields, shape: tuple[int, int, int], dtype: np.dtype, priming: Priming | None = None
) -> Array:
    frames, landmarks, axes = shape
    form, count = source.number(_DELTA + grids.FRACTIONS), frames * landmarks * axes
    if form == _BYTES:
        return source.unpacked(count * dtype.itemsize).array(dtype, *shape)
    if form == _CHANGES:
        changes = patches.unpack_planes(source, count, dtype.itemsize).reshape(shape)
        return np.cumsum(changes, axis=0, dtype=changes.dtype).view(dtype)
    present = patches.decode_presence(source, frames, landmarks)
    if form == _SHAPE:
        values = dpcm.decode(source, shape, priming)
    elif form >= _DELTA:
        grid = Grid(form - _DELTA, source.positive())
        values = grid.values(delta.decode(source, present, axes))
    else:
        grid = Grid(form, source.positive())
        values = grid.values(
            predictor.decode(source, present, axes, priming.covariance if priming else None)
        )
    decoded = patches.narrowed(values, present, dtype)
    patches.apply(source, decoded)
    return decoded
