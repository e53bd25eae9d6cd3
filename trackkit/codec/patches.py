"""What a predictor leaves out: which points are missing, and patches for values it got wrong."""

import numpy as np

from trackkit.codec import fields
from trackkit.codec.fields import FieldReader
from trackkit.types import Array, Floats, Mask

_NONE, _REPLACED, _CORRECTED = range(3)
_QUIET_NAN = {2: 0x7E00, 4: 0x7FC00000, 8: 0x7FF8000000000000}
_MAX_EXACT_INTEGER = 2**53  # Beyond this, a double skips integers.


def words(values: Array) -> Array:
    """View an array's bits as unsigned integers of the same size."""
    return values.view(f"<u{values.itemsize}")


def to_doubles(block: Array) -> Floats:
    """Convert to doubles, with NaN for values that are not finite or that a double cannot hold."""
    doubles = block.astype(float)
    return np.where(
        np.abs(doubles) < (np.inf if block.dtype.kind == "f" else _MAX_EXACT_INTEGER),
        doubles,
        np.nan,
    )


def from_doubles(values: Floats, present: Mask, dtype: np.dtype) -> Array:
    """Round doubles to a type. Missing points become the positive quiet NaN, or 0 in integers."""
    is_missing = np.isnan(values) | ~present[..., None]
    values = np.where(is_missing, 0.0, values)
    if dtype.kind != "f":
        limits = np.iinfo(dtype)
        return np.clip(
            np.rint(values),
            max(limits.min, -_MAX_EXACT_INTEGER),
            min(limits.max, _MAX_EXACT_INTEGER),
        ).astype(dtype)
    result = values.astype(dtype)
    words(result)[is_missing] = _QUIET_NAN[dtype.itemsize]
    return result


def encode_presence(present: Mask) -> bytes:
    """Encode a (frames, landmarks) mask by the frames at which each point vanishes or returns."""
    if present.all():
        return fields.numbers(0)
    changes = np.diff(present, axis=0, prepend=True)
    return fields.numbers(1) + fields.packed(np.packbits(changes.T).tobytes())


def decode_presence(source: FieldReader, frames: int, landmarks: int) -> Mask:
    """Read the (frames, landmarks) mask that `encode_presence` wrote."""
    if not source.number(1):
        return np.ones((frames, landmarks), bool)
    changes = _unpack_bits(source, frames * landmarks).reshape(landmarks, frames)
    return np.ascontiguousarray(~np.logical_xor.accumulate(changes, axis=1).T)


def encode(block: Array, decoded: Array, limit: float | None) -> bytes:
    """Patch `decoded` in place wherever it is too far from `block`, and encode the patches.

    Args:
        block: The original values.
        decoded: What the decoder will have before the patches.
        limit: The largest error to leave. A value that is not finite, on either side, is restored
            exactly. With None, every bit is restored, by differences of words, which are small.
    """
    is_wrong = words(block) != words(decoded)
    if limit is not None:
        errors = np.abs(to_doubles(block) - to_doubles(decoded))
        is_wrong &= ~(errors <= limit) | (errors == np.inf)
    if not is_wrong.any():
        return fields.numbers(_NONE)
    patch_words = words(block)[is_wrong]
    if limit is None:
        patch_words = patch_words - words(decoded)[is_wrong]
        # Zigzag coding keeps small differences of either sign small.
        patch_words = (patch_words << 1) ^ -(patch_words >> (8 * patch_words.itemsize - 1))
    words(decoded)[is_wrong] = words(block)[is_wrong]
    form = fields.numbers(_CORRECTED if limit is None else _REPLACED)
    return form + fields.packed(np.packbits(is_wrong).tobytes()) + pack_planes(patch_words)


def apply(source: FieldReader, decoded: Array) -> None:
    """Read the patches that `encode` wrote, and apply them to `decoded` in place."""
    if (form := source.number(_CORRECTED)) == _NONE:
        return
    is_wrong = _unpack_bits(source, decoded.size).reshape(decoded.shape)
    patch_words = unpack_planes(source, int(is_wrong.sum()), decoded.itemsize)
    if form == _CORRECTED:
        patch_words = words(decoded)[is_wrong] + ((patch_words >> 1) ^ -(patch_words & 1))
    words(decoded)[is_wrong] = patch_words


def pack_planes(values: Array) -> bytes:
    """Compress words by byte planes: all the lowest bytes, then all the next, and so on."""
    return fields.packed(values.view(np.uint8).reshape(-1, values.itemsize).T.tobytes())


def unpack_planes(source: FieldReader, count: int, size: int) -> Array:
    """Read `count` unsigned words of `size` bytes that `pack_planes` wrote."""
    planes = source.unpacked(count * size).array(np.uint8, size, count)
    return planes.T.copy().view(f"<u{size}").ravel()


def _unpack_bits(source: FieldReader, count: int) -> Mask:
    size = (count + 7) // 8
    return np.unpackbits(source.unpacked(size).array(np.uint8, size), count=count).astype(bool)
