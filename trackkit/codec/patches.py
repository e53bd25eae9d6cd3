"""What a predictor leaves out: which points are missing, and the values that it got wrong."""

import numpy as np

from trackkit.codec import fields
from trackkit.codec.fields import Fields
from trackkit.types import Array, Floats, Mask

_NONE, _REPLACED, _CORRECTED = range(3)
_QUIET_NAN = {2: 0x7E00, 4: 0x7FC00000, 8: 0x7FF8000000000000}
_WHOLE = 2**53  # Beyond it a double skips integers.


def words(values: Array) -> Array:
    return values.view(f"<u{values.itemsize}")


def widened(block: Array) -> Floats:
    """As doubles, with NaN for all that a double cannot hold or that is not finite."""
    wide = block.astype(float)
    return np.where(np.abs(wide) < (np.inf if block.dtype.kind == "f" else _WHOLE), wide, np.nan)


def narrowed(values: Floats, present: Mask, dtype: np.dtype) -> Array:
    """Rounded to a type. Missing points are NaN, always the same one, or else 0."""
    missing = np.isnan(values) | ~present[..., None]
    values = np.where(missing, 0.0, values)
    if dtype.kind != "f":
        limits = np.iinfo(dtype)
        return np.clip(np.rint(values), max(limits.min, -_WHOLE), min(limits.max, _WHOLE)).astype(
            dtype
        )
    result = values.astype(dtype)
    words(result)[missing] = _QUIET_NAN[dtype.itemsize]
    return result


def encode_presence(present: Mask) -> bytes:
    if present.all():
        return fields.numbers(0)
    changes = np.diff(present, axis=0, prepend=True)
    return fields.numbers(1) + fields.packed(np.packbits(changes.T).tobytes())


def decode_presence(source: Fields, frames: int, landmarks: int) -> Mask:
    if not source.number(1):
        return np.ones((frames, landmarks), bool)
    changes = _unpack_bits(source, frames * landmarks).reshape(landmarks, frames)
    return np.ascontiguousarray(~np.logical_xor.accumulate(changes, axis=1).T)


def encode(block: Array, decoded: Array, limit: float | None) -> bytes:
    """Mends `decoded` wherever it is over `limit` off, or is not finite, or should not be.

    With no limit it is mended to the same bits, by corrections, which are small.
    """
    wrong = words(block) != words(decoded)
    if limit is not None:
        errors = np.abs(widened(block) - widened(decoded))
        wrong &= ~(errors <= limit) | (errors == np.inf)
    if not wrong.any():
        return fields.numbers(_NONE)
    mends = words(block)[wrong]
    if limit is None:
        mends = mends - words(decoded)[wrong]
        mends = (mends << 1) ^ -(mends >> (8 * mends.itemsize - 1))
    words(decoded)[wrong] = words(block)[wrong]
    form = fields.numbers(_CORRECTED if limit is None else _REPLACED)
    return form + fields.packed(np.packbits(wrong).tobytes()) + pack_planes(mends)


def apply(source: Fields, decoded: Array) -> None:
    if (form := source.number(_CORRECTED)) == _NONE:
        return
    wrong = _unpack_bits(source, decoded.size).reshape(decoded.shape)
    mends = unpack_planes(source, int(wrong.sum()), decoded.itemsize)
    if form == _CORRECTED:
        mends = words(decoded)[wrong] + ((mends >> 1) ^ -(mends & 1))
    words(decoded)[wrong] = mends


def pack_planes(values: Array) -> bytes:
    """All the lowest bytes, then all the next, and so on."""
    return fields.packed(values.view(np.uint8).reshape(-1, values.itemsize).T.tobytes())


def unpack_planes(source: Fields, count: int, size: int) -> Array:
    planes = source.unpacked(count * size).array(np.uint8, size, count)
    return planes.T.copy().view(f"<u{size}").ravel()


def _unpack_bits(source: Fields, count: int) -> Mask:
    size = (count + 7) // 8
    return np.unpackbits(source.unpacked(size).array(np.uint8, size), count=count).astype(bool)
