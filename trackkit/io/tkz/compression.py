"""Compressing arrays of landmarks into a `.tkz` file, a block at a time."""

import io
import math
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO

import numpy as np

from trackkit.codec import blocks, dpcm, fields, patches, priming
from trackkit.codec.fields import Malformed
from trackkit.codec.priming import Priming
from trackkit.errors import CallError, TrackkitError, about, check_method, option
from trackkit.io.default_names import numbered_paths
from trackkit.io.files import reporting_os_errors
from trackkit.io.landmarks import npz
from trackkit.io.tkz import chunks, header
from trackkit.shapes import gaps
from trackkit.shapes.model import MAX_LANDMARKS, ShapeModel, match_landmarks
from trackkit.threads import parallel_map
from trackkit.types import Array, ShapeSequence

# The default bound is 0.02 mm on a person. Optical capture is good to about 0.2 mm.
_SHARE_OF_EXTENT = 2e-5


@dataclass(frozen=True)
class Quality:
    """The choice of fidelity, with the fields of `compress`.

    At most one of `max_error`, `bits` and `lossless` may be given. With none of them, a bound is
    chosen from the data.
    """

    max_error: float | None = None
    bits: int | None = None
    lossless: bool = False
    method: str | None = None

    def __post_init__(self) -> None:
        if (self.max_error is not None) + (self.bits is not None) + self.lossless > 1:
            raise CallError(
                f"Give only one of {option('max-error')}, {option('bits')} and "
                f"{option('lossless')}."
            )
        if self.max_error is not None and not 0 < self.max_error < math.inf:
            raise CallError(
                f"{option('max-error')} must be a number above 0. For no error, use "
                f"{option('lossless', python='lossless=True')}."
            )
        if self.bits is not None and self.bits not in dpcm.BITS:
            raise CallError(f"{option('bits')} must be from {dpcm.BITS[0]} to {dpcm.BITS[-1]}.")
        if self.method is not None:
            check_method(self.method, dpcm.METHODS)
            if self.bits is None:
                raise CallError(
                    f"{option('method')} chooses among the thesis's codecs, so it needs "
                    f"{option('bits')}."
                )


@dataclass(frozen=True)
class CompressionOutcome:
    """The fidelity that compression achieved, in the points' units.

    Attributes:
        bound: The guaranteed bound on the error. It is 0 if lossless, and None under the thesis's
            codec.
        error: The largest error of any coordinate, as measured.
    """

    bound: float | None
    error: float


def compress(
    sequence: ShapeSequence,
    *,
    max_error: float | None = None,
    bits: int | None = None,
    lossless: bool = False,
    method: str | None = None,
    model: ShapeModel | None = None,
) -> bytes:
    """Compress a landmark sequence into the bytes of a `.tkz` file.

    Everything but the points is kept exactly, and missing points stay missing. Give at most one of
    `max_error`, `bits` and `lossless`.

    Args:
        sequence: The recording.
        max_error: The most that any coordinate may change, in the points' units. The default is
            1/50,000 of the body's extent, rounded down to 1, 2 or 5 times a power of ten.
        bits: Use the shape codec of Das 2010, with this many bits for each coefficient, from 2 to
            24. It guarantees no bound, and takes from 3 to 300 landmarks.
        lossless: Whether to keep every bit of the points.
        method: With `bits`, the dynamics that predict the shapes: `nssa`, `ssa`, `asm` or `ns-asm`.
            The default is the model's, or else `nssa`.
        model: A shape model that primes the codec. The same model is then needed to decompress.

    Returns:
        The file's bytes, which `decompress` reads.

    Raises:
        TrackkitError: If the options conflict, the landmarks do not match the model's, or the
            arrays are past the format's limits.
    """
    file, quality = io.BytesIO(), Quality(max_error, bits, lossless, method)
    write_tkz(file, npz.to_arrays(sequence), sequence.source, quality, model)
    return file.getvalue()


def default_outputs(source: Path) -> Iterator[Path]:
    """Yield the names for a file's or folder's `.tkz`: `STEM.tkz`, then `STEM.SUFFIX.tkz`."""
    source = source.resolve() if source.is_dir() else source
    yield source.with_suffix(".tkz")
    yield from numbered_paths(source.name, ".tkz", source.parent)


def holds_points(path: Path, points: Array) -> bool:
    """Tell whether a `.tkz` file was made from these points."""
    try:
        with reporting_os_errors(path, "read"), path.open("rb") as file:
            stored = header.from_bytes(chunks.scan(file, salvage=True).header)
    except (TrackkitError, Malformed):
        return False
    return stored.points_checksum == _points_checksum(points)


def _points_checksum(points: Array) -> int:
    """Compute the CRC-32 of the points, without copying them all at once."""
    checksum = 0
    for start in range(0, len(points), 1024):
        checksum = zlib.crc32(points[start : start + 1024].tobytes(), checksum)
    return checksum


def write_tkz(
    file: IO[bytes],
    arrays: Mapping[str, Array],
    source: str,
    quality: Quality,
    model: ShapeModel | None,
) -> CompressionOutcome:
    """Compress named arrays into an open file, and return the bound and the largest error.

    Args:
        file: A binary file, open for writing.
        arrays: The points and the arrays that go with them, named as in an `.npz`.
        source: What messages call the arrays.
        quality: The choice of fidelity.
        model: A shape model that primes the codec, if any.
    """
    sequence = npz.from_arrays(arrays, source)
    points = sequence.points
    with about(source):
        plan = header.plan(arrays, npz.points_key(arrays, source))
        if quality.bits is not None:
            _check_shape_codec(points, quality.method, model)
    model_priming = _prime(sequence, model, plan) if model else None
    if quality.bits is None:
        bound = 0.0 if quality.lossless else float(quality.max_error or default_bound(points))
        plan.guarantee = f"within {bound!r}" if bound else "lossless"
    else:
        bound, plan.guarantee = None, f"{quality.bits} bits"
    plan.points_checksum = _points_checksum(points)

    def encode(n: int) -> tuple[bytes, float]:
        """Encode block `n`, and return its payload and its largest error."""
        block = _as_block(points[plan.rows(n)], points.shape[2])
        if bound is None:
            parts = [
                blocks.encode_shapes(
                    block, int(quality.bits or 0), quality.method or "nssa", model_priming
                )
            ]
        else:
            parts = [blocks.encode_bounded(block, bound, model_priming)]
        parts += [
            blocks.encode_bounded(_as_block(arrays[name][plan.rows(n)], 1), 0)
            for name in plan.per_frame
        ]
        with np.errstate(all="ignore"):
            errors = np.abs(patches.to_doubles(block) - patches.to_doubles(parts[0].decoded))
        data = b"".join(part.data for part in parts) + blocks.checksum(
            part.decoded for part in parts
        )
        return data, float(np.fmax.reduce(errors, axis=None, initial=0.0))

    with SpooledTemporaryFile(4 * header.PIECE_BYTES) as spool:
        for name in plan.separate:
            start = spool.tell()
            np.lib.format.write_array(spool, arrays[name], allow_pickle=False)
            plan.separate[name] = spool.tell() - start
        with about(source):
            header_bytes = header.to_bytes(plan)
        seed, error = chunks.seed_from(header_bytes), 0.0
        file.write(chunks.SIGNATURE + chunks.chunk(chunks.HEADER, header_bytes))
        for n, (data, largest) in enumerate(parallel_map(encode, range(plan.block_count)), 1):
            file.write(chunks.chunk(n, data, seed))
            error = max(error, largest)
        for n, data in enumerate(
            parallel_map(fields.packed, _pieces(spool, plan)), 1 + plan.block_count
        ):
            file.write(chunks.chunk(n, data, seed))
    if plan.header_copies > 1:
        file.write(chunks.chunk(chunks.HEADER, header_bytes))
    return CompressionOutcome(bound, error)


def default_bound(points: Array) -> float:
    """Choose a round error bound far below capture noise, or 0 for points with no extent."""
    with np.errstate(all="ignore"):
        sample = patches.to_doubles(points[:: max(len(points) // 500, points.size // 2**18) + 1])
        # A single point has no extent, so that of its path is tried next.
        for axis in (1, 0):
            spans = np.fmax.reduce(sample, axis=axis) - np.fmin.reduce(sample, axis=axis)
            spans = np.fmax.reduce(spans, axis=1)
            target = float(gaps.nanmedian(spans[spans > 0])) * _SHARE_OF_EXTENT
            if 0 < target < math.inf:
                candidates = (float(f"{n}e{math.floor(math.log10(target))}") for n in (1, 2, 5))
                return max(
                    (candidate for candidate in candidates if candidate <= target), default=target
                )
    return 0.0


def _as_block(rows: Array, axes: int) -> Array:
    """Convert rows to a contiguous little-endian (frames, values, axes) array."""
    return np.ascontiguousarray(rows, rows.dtype.newbyteorder("<")).reshape(len(rows), -1, axes)


def _pieces(spool: IO[bytes], plan: header.Header) -> Iterator[bytes]:
    """Yield the spooled separate arrays in pieces, each for one chunk."""
    spool.seek(0)
    for size in plan.separate.values():
        for start in range(0, size, header.PIECE_BYTES):
            yield spool.read(min(header.PIECE_BYTES, size - start))


def _prime(sequence: ShapeSequence, model: ShapeModel, plan: header.Header) -> Priming:
    """Build a model's priming, and record the model's hash and columns in the header."""
    landmarks = sequence.points.shape[1]
    if landmarks > priming.MAX_LANDMARKS:
        raise TrackkitError(
            f"{sequence.source}: a model primes up to {priming.MAX_LANDMARKS:,} landmarks. "
            f"Leave out {option('model')}."
        )
    columns = match_landmarks(sequence, model.names, len(model.prior.shape), "the model")
    plan.model_hash = priming.model_hash(model)
    plan.columns = [] if columns == list(range(len(columns))) else columns
    return Priming.of(model, columns, landmarks)


def _check_shape_codec(points: Array, method: str | None, model: ShapeModel | None) -> None:
    """Refuse points or a model that the thesis's codec cannot take."""
    _, landmarks, dims = points.shape
    if not 3 <= landmarks <= MAX_LANDMARKS:
        raise TrackkitError(
            f"it has {landmarks} landmarks, and {option('bits')} takes from 3 to "
            f"{MAX_LANDMARKS}. Use {option('max-error')}."
        )
    if model is None:
        return
    chart = model.dynamics.chart
    if chart.mean.shape != (landmarks, dims):
        raise TrackkitError(
            f"it has {landmarks} landmarks in {dims}D, and the model has {len(chart.mean)} in "
            f"{chart.mean.shape[1]}D. Under {option('bits')} they must be the same."
        )
    if chart.name not in dpcm.METHODS or method not in (None, chart.name):
        raise CallError(
            f"The model's method is {chart.name}. Train one with "
            f"{option('method', method or 'nssa')}, or leave out {option('model')}."
        )
