"""Encoding and decoding one block: (frames, landmarks, axes) values of a little-endian type."""

import zlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from trackkit.codec import delta, dpcm, fields, grids, patches, predictor
from trackkit.codec.fields import FieldReader
from trackkit.codec.grids import Grid
from trackkit.codec.priming import Priming
from trackkit.types import Array, Floats

# A block begins with its form. Forms 0 to 2 are the grids' forms under the predictor, and the three
# from `_DELTA` on are the same under delta coding.
_SHAPE, _BYTES, _WORD_DIFFERENCES, _DELTA = range(3, 7)


class EncodedBlock(NamedTuple):
    """A block's bytes, and the array that they decode to."""

    data: bytes
    decoded: Array


@np.errstate(all="ignore")
def encode_bounded(block: Array, bound: float, priming: Priming | None = None) -> EncodedBlock:
    """Encode a block in the shortest form that changes no value by more than `bound`.

    Values that are not finite are kept exactly. A bound of 0 keeps every bit.
    """
    prior_covariance = priming.covariance if priming else None
    if block.dtype.kind == "f":  # The margin covers a check made in the block's precision.
        limit = min(bound, 1e300) * (1 - float(np.finfo(block.dtype).eps))
    else:
        limit = float(np.floor(min(bound, 2.0**50)))
    native_grid = grids.native(block)
    if limit > 0:
        grid = max(grids.bounded(block, limit), native_grid, key=lambda grid: grid.step)
        candidates = [_encode_on_grid(block, grid, limit, prior_covariance)]
        if len(candidates[0].data) < block.nbytes / 5:
            return candidates[0]
    else:
        candidates = []
    if limit < 4 * native_grid.step:
        candidates.append(_encode_on_grid(block, native_grid, None, prior_covariance))
    candidates.append(EncodedBlock(fields.numbers(_BYTES) + fields.packed(block.tobytes()), block))
    if block.size < 2**14:
        differences = np.diff(
            patches.words(block), axis=0, prepend=patches.words(block).dtype.type(0)
        )
        candidates.append(
            EncodedBlock(
                fields.numbers(_WORD_DIFFERENCES) + patches.pack_planes(differences.ravel()), block
            )
        )
    return min(candidates, key=lambda candidate: len(candidate.data))


def checksum(parts: Iterable[Array]) -> bytes:
    """Return the CRC-32 of decoded arrays, which catches a decoder that computes differently."""
    return fields.array(zlib.crc32(b"".join(part.tobytes() for part in parts)), "<u4")


def _encode_on_grid(
    block: Array, grid: Grid, limit: float | None, prior_covariance: Floats | None
) -> EncodedBlock:
    """Encode a block in a grid's steps, by the shorter of prediction and delta coding.

    Values that then err by more than `limit` are patched. With no limit, all that differ are.
    """
    steps = grid.steps(patches.to_doubles(block))
    present = np.asarray((np.abs(steps) <= predictor.MAX_STEPS).any(axis=2))
    encodings = {
        0: predictor.encode(steps, present, prior_covariance),
        _DELTA: delta.encode(steps, present),
    }
    base_form = min(encodings, key=lambda base_form: len(encodings[base_form][0]))
    data, steps = encodings[base_form]
    decoded = patches.from_doubles(grid.values(steps), present, block.dtype)
    head = (
        fields.numbers(base_form + grid.form)
        + patches.encode_presence(present)
        + fields.array(grid.unit, "<f8")
    )
    return EncodedBlock(head + data + patches.encode(block, decoded, limit), decoded)


@np.errstate(all="ignore")
def encode_shapes(
    block: Array, bits: int, method: str, priming: Priming | None = None
) -> EncodedBlock:
    """Encode a block with the thesis's shape codec, which guarantees no bound on the error."""
    points = patches.to_doubles(block)
    present = np.asarray(~np.isnan(points).all(axis=2))
    data, points = dpcm.encode(points, bits, method, priming)
    decoded = patches.from_doubles(points, present, block.dtype)
    head = fields.numbers(_SHAPE) + patches.encode_presence(present)
    return EncodedBlock(head + data + patches.encode(block, decoded, np.inf), decoded)


@np.errstate(all="ignore")
def decode(
    source: FieldReader,
    shape: tuple[int, int, int],
    dtype: np.dtype,
    priming: Priming | None = None,
) -> Array:
    """Read one block of this shape and type, in any form.

    Raises:
        Malformed: If the bytes are not such a block.
    """
    frames, landmarks, axes = shape
    form, count = source.number(_DELTA + grids.FRACTIONS), frames * landmarks * axes
    if form == _BYTES:
        return source.unpacked(count * dtype.itemsize).array(dtype, *shape)
    if form == _WORD_DIFFERENCES:
        differences = patches.unpack_planes(source, count, dtype.itemsize).reshape(shape)
        return np.cumsum(differences, axis=0, dtype=differences.dtype).view(dtype)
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
    decoded = patches.from_doubles(values, present, dtype)
    patches.apply(source, decoded)
    return decoded
