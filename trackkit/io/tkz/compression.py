"""Arrays of landmarks into a `.tkz`, a block at a time."""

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
from trackkit.errors import CallError, TrackkitError, about, check_method
from trackkit.io.default_names import numbered
from trackkit.io.files import naming
from trackkit.io.landmarks import npz
from trackkit.io.tkz import chunks, header
from trackkit.shapes import gaps
from trackkit.shapes.model import MAX_LANDMARKS, ShapeModel, match
from trackkit.threads import parallel_map
from trackkit.types import Array, ShapeSequence

_SHARE_OF_EXTENT = 2e-5  # 0.02 mm on a person; optical capture is good to about 0.2 mm.


@dataclass(frozen=True)
class Quality:
    """One of a bound, bits or lossless; with none of them, a bound is chosen from the data."""

    max_error: float | None = None
    bits: int | None = None
    lossless: bool = False
    method: str | None = None

    def __post_init__(self) -> None:
        if (self.max_error is not None) + (self.bits is not None) + self.lossless > 1:
            raise CallError("Give only one of --max-error, --bits and --lossless.")
        if self.max_error is not None and not 0 < self.max_error < math.inf:
            raise CallError("--max-error must be a number above 0. For no error, use --lossless.")
        if self.bits is not None and self.bits not in dpcm.BITS:
            raise CallError(f"--bits must be from {dpcm.BITS[0]} to {dpcm.BITS[-1]}.")
        if self.method is not None:
            check_method(self.method, dpcm.METHODS)
            if self.bits is None:
                raise CallError("--method chooses among the thesis's codecs, so it needs --bits.")


@dataclass(frozen=True)
class Outcome:
    """bound: 0 if lossless, None under the thesis's codec. error: the largest, as measured."""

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
    """The bytes of a `.tkz` file. All but the points is kept exactly.

    max_error: no coordinate will differ by more. By default, 1/50,000 of the body's extent.
    bits: use the thesis's codec instead, under `method`: nssa, ssa, asm or ns-asm.
    model: primes the codec, and is then needed to decompress.
    """
    file, quality = io.BytesIO(), Quality(max_error, bits, lossless, method)
    write_tkz(file, npz.to_arrays(sequence), sequence.source, quality, model)
    return file.getvalue()


def default_outputs(source: Path) -> Iterator[Path]:
    """Yield the names for a file's or folder's `.tkz`: `STEM.tkz`, then `STEM.SUFFIX.tkz`."""
    source = source.resolve() if source.is_dir() else source
    yield source.with_suffix(".tkz")
    yield from numbered(source.name, ".tkz", source.parent)


def holds_points(path: Path, points: Array) -> bool:
    """Tell whether a `.tkz` file was made from these points."""
    try:
        with naming(path, "read"), path.open("rb") as file:
            stored = header.from_bytes(chunks.scan(file, salvage=True).header)
    except (TrackkitError, Malformed):
        return False
    return stored.identity == _identity(points)


def _identity(points: Array) -> int:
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
) -> Outcome:
    sequence = npz.from_arrays(arrays, source)
    points = sequence.points
    with about(source):
        plan = header.plan(arrays, npz.points_key(arrays, source))
        if quality.bits is not None:
            _check_shapes(points, quality.method, model)
    primed = _prime(sequence, model, plan) if model else None
    if quality.bits is None:
        bound = 0.0 if quality.lossless else float(quality.max_error or chosen_bound(points))
        plan.promise = f"within {bound!r}" if bound else "lossless"
    else:
        bound, plan.promise = None, f"{quality.bits} bits"
    plan.identity = _identity(points)

    def encode(n: int) -> tuple[bytes, float]:
        block = _as_block(points[plan.rows(n)], points.shape[2])
        if bound is None:
            parts = [
                blocks.as_shapes(block, int(quality.bits or 0), quality.method or "nssa", primed)
            ]
        else:
            parts = [blocks.within(block, bound, primed)]
        parts += [
            blocks.within(_as_block(arrays[name][plan.rows(n)], 1), 0) for name in plan.per_frame
        ]
        with np.errstate(all="ignore"):
            errors = np.abs(patches.widened(block) - patches.widened(parts[0].decoded))
        data = b"".join(part.data for part in parts) + blocks.checksum(
            part.decoded for part in parts
        )
        return data, float(np.fmax.reduce(errors, axis=None, initial=0.0))

    with SpooledTemporaryFile(4 * header.PIECE) as spool:
        for name in plan.apart:
            start = spool.tell()
            np.lib.format.write_array(spool, arrays[name], allow_pickle=False)
            plan.apart[name] = spool.tell() - start
        with about(source):
            described = header.to_bytes(plan)
        seed, error = chunks.seed_from(described), 0.0
        file.write(chunks.SIGNATURE + chunks.chunk(chunks.HEADER, described))
        for n, (data, largest) in enumerate(parallel_map(encode, range(plan.blocks)), 1):
            file.write(chunks.chunk(n, data, seed))
            error = max(error, largest)
        for n, data in enumerate(
            parallel_map(fields.packed, _pieces(spool, plan)), 1 + plan.blocks
        ):
            file.write(chunks.chunk(n, data, seed))
    if plan.copies > 1:
        file.write(chunks.chunk(chunks.HEADER, described))
    return Outcome(bound, error)


def chosen_bound(points: Array) -> float:
    """A round number far below capture noise, or 0 for points with no extent."""
    with np.errstate(all="ignore"):
        sample = patches.widened(points[:: max(len(points) // 500, points.size // 2**18) + 1])
        for axis in (1, 0):  # The body's extent; or, of a single point, that of its path.
            spans = np.fmax.reduce(sample, axis=axis) - np.fmin.reduce(sample, axis=axis)
            spans = np.fmax.reduce(spans, axis=1)
            wanted = float(gaps.nanmedian(spans[spans > 0])) * _SHARE_OF_EXTENT
            if 0 < wanted < math.inf:
                rounded = (float(f"{n}e{math.floor(math.log10(wanted))}") for n in (1, 2, 5))
                return max((own for own in rounded if own <= wanted), default=wanted)
    return 0.0


def _as_block(rows: Array, axes: int) -> Array:
    return np.ascontiguousarray(rows, rows.dtype.newbyteorder("<")).reshape(len(rows), -1, axes)


def _pieces(spool: IO[bytes], plan: header.Header) -> Iterator[bytes]:
    spool.seek(0)
    for size in plan.apart.values():
        for start in range(0, size, header.PIECE):
            yield spool.read(min(header.PIECE, size - start))


def _prime(sequence: ShapeSequence, model: ShapeModel, plan: header.Header) -> Priming:
    landmarks = sequence.points.shape[1]
    if landmarks > priming.MAX_LANDMARKS:
        raise TrackkitError(
            f"{sequence.source}: a model primes up to {priming.MAX_LANDMARKS:,} landmarks. "
            "Leave out --model."
        )
    columns = match(sequence, model.names, len(model.prior.shape), "the model")
    plan.model = priming.model_hash(model)
    plan.columns = [] if columns == list(range(len(columns))) else columns
    return Priming.of(model, columns, landmarks)


def _check_shapes(points: Array, method: str | None, model: ShapeModel | None) -> None:
    _, landmarks, dims = points.shape
    if not 3 <= landmarks <= MAX_LANDMARKS:
        raise TrackkitError(
            f"it has {landmarks} landmarks, and --bits takes from 3 to {MAX_LANDMARKS}. Use "
            "--max-error."
        )
    if model is None:
        return
    chart = model.dynamics.chart
    if chart.mean.shape != (landmarks, dims):
        raise TrackkitError(
            f"it has {landmarks} landmarks in {dims}D, and the model has {len(chart.mean)} in "
            f"{chart.mean.shape[1]}D. Under --bits they must be the same."
        )
    if chart.name not in dpcm.METHODS or method not in (None, chart.name):
        raise CallError(
            f"The model's method is {chart.name}. Train one with --method {method or 'nssa'}, "
            "or leave out --model."
        )
