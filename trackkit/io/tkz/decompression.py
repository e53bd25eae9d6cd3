"""Decompressing a `.tkz` file: all of it, a range of frames, or what damage has left."""

import io
import logging
import math
import os
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from tempfile import SpooledTemporaryFile

import numpy as np

from trackkit.codec import blocks, priming
from trackkit.codec.fields import FieldReader, Malformed
from trackkit.codec.priming import Priming
from trackkit.errors import CallError, TrackkitError, abbreviated_list, about, option
from trackkit.io import arrays as npy
from trackkit.io.files import check_file, reporting_os_errors
from trackkit.io.landmarks import npz
from trackkit.io.tkz import chunks
from trackkit.io.tkz.header import PIECE_BYTES, Header, from_bytes, is_per_frame
from trackkit.shapes.model import ShapeModel
from trackkit.threads import parallel_map
from trackkit.types import Array, ShapeSequence

log = logging.getLogger(__name__)


def decompress(
    source: bytes | str | os.PathLike[str],
    *,
    model: ShapeModel | None = None,
    start: int = 0,
    end: int | None = None,
    salvage: bool = False,
) -> ShapeSequence:
    """Read a landmark sequence from a `.tkz` file, or from its bytes.

    Args:
        source: The file's path, or the bytes that `compress` returned.
        model: The shape model that it was compressed with, if any.
        start: The first of the stored frames to read, counted from 0.
        end: The frame to stop before. By default it reads to the end.
        salvage: Whether to read a damaged file. The frames of damaged blocks are then NaN.

    Returns:
        The sequence, with the names, frame rate, units and other arrays that were stored.

    Raises:
        TrackkitError: If the file is damaged and `salvage` is false, or it needs another model.
    """
    return as_sequence(*read_tkz(source, model, start, end, salvage), _name(source))


def as_sequence(arrays: dict[str, Array], header: Header, name: str) -> ShapeSequence:
    """Convert what `read_tkz` returned into a sequence that messages call `name`."""
    return npz.from_arrays(
        {npz.POINTS if key == header.key else key: arrays[key] for key in arrays}, name
    )


def read_tkz(
    source: bytes | str | os.PathLike[str],
    model: ShapeModel | None,
    start: int,
    end: int | None,
    salvage: bool,
) -> tuple[dict[str, Array], Header]:
    """Read a `.tkz` file's arrays by name, and its header. The arguments are `decompress`'s."""
    if start < 0 or (end is not None and end <= start):
        raise CallError(
            f"{option('start')} must be 0 or more, and {option('end')} must be after it."
        )
    name = _name(source)
    if not isinstance(source, bytes):
        check_file(Path(source))
    with (
        reporting_os_errors(Path(name), "read"),
        io.BytesIO(source) if isinstance(source, bytes) else Path(source).open("rb") as file,
        about(name),
    ):
        contents = chunks.scan(file, salvage)
        try:
            header = from_bytes(contents.header)
        except Malformed as error:
            raise TrackkitError(f"its header is not valid: {error}.") from error
        if start >= (frames := header.shape[0]):
            raise TrackkitError(f"it has {frames} frames, so there is no frame {start}.")
        wanted = range(start, min(end or frames, frames))
        arrays = _Reader(name, contents, header, wanted, salvage).arrays(
            _priming_for(header, model)
        )
    return arrays, header


def _name(source: bytes | str | os.PathLike[str]) -> str:
    return "the .tkz data" if isinstance(source, bytes) else str(source)


def _priming_for(header: Header, model: ShapeModel | None) -> Priming | None:
    """Build the priming that a file needs, if any, after checking that it is the right model."""
    if not header.model_hash:
        return None
    if model is None:
        raise TrackkitError(
            f"it was compressed with the model whose hash is {header.model_hash.hex()}. "
            f"Give it with {option('model')}."
        )
    if (given := priming.model_hash(model)) != header.model_hash:
        raise TrackkitError(
            f"wrong model: it was compressed with the one whose hash is {header.model_hash.hex()}, "
            f"and this one's is {given.hex()}. Give that one with {option('model')}."
        )
    count, landmarks = len(model.prior.shape), header.shape[1]
    columns = header.columns or range(count)
    if (
        len(set(columns)) != count
        or len(columns) != count
        or not count <= landmarks <= priming.MAX_LANDMARKS
    ):
        raise TrackkitError("its header is not valid: its landmarks are not the model's.")
    return Priming.of(model, columns, landmarks)


@dataclass
class _Reader:
    """The decoding of the `wanted` range of frames from a scanned file."""

    name: str
    contents: chunks.Contents
    header: Header
    wanted: range
    salvage: bool

    def arrays(self, model_priming: Priming | None) -> dict[str, Array]:
        """Decode the wanted frames of the points and of every other array."""
        header, wanted = self.header, self.wanted
        needed = range(wanted[0] // header.block_frames, wanted[-1] // header.block_frames + 1)
        self._check_chunks(needed)
        # A header may claim a huge size, so nothing is allocated until one block has decoded.
        numbers = [n for n in needed if n + 1 in self.contents.extents]
        blocks_read = parallel_map(
            lambda item: self._decode_block(*item, model_priming),
            ((n, self.contents.read(n + 1)) for n in numbers),
        )
        intact = ((n, parts) for n, parts in blocks_read if parts)
        if (first := next(intact, None)) is None:
            raise TrackkitError("none of its frames is intact. Copy it again.")
        layout = {header.key: (header.dtype, header.shape[1:]), **header.per_frame}
        arrays = {
            name: np.zeros((len(wanted), *row), dtype) for name, (dtype, row) in layout.items()
        }
        lost = set(needed)
        for n, parts in chain([first], intact):
            for array, part in zip(arrays.values(), parts, strict=False):
                skipped = max(wanted.start - header.rows(n).start, 0)
                rows = array[self._output_rows(n)]
                rows[:] = part[skipped : skipped + len(rows)].reshape(rows.shape)
                lost.discard(n)
        if lost:
            self._blank_lost(arrays, sorted(lost))
        for name, array in {**header.inline, **self._read_separate()}.items():
            is_kept_whole = not is_per_frame(name, array, header.shape[0])
            arrays[name] = array if is_kept_whole else array[wanted.start : wanted.stop]
        if wanted.start:
            arrays.setdefault("frames", np.arange(wanted.start, wanted.stop))
        return arrays

    def _output_rows(self, block: int) -> slice:
        """Return the rows of the output that a block's frames go into."""
        rows = self.header.rows(block)
        return slice(max(rows.start - self.wanted.start, 0), rows.stop - self.wanted.start)

    def _describe_frames(self, lost: list[int]) -> str:
        """List the frame ranges of some blocks, in rising order, for a message."""
        spans = np.split(np.array(lost), np.flatnonzero(np.diff(lost) > 1) + 1)
        return abbreviated_list(
            [
                f"{self.header.rows(span[0]).start}-{self.header.rows(span[-1]).stop - 1}"
                for span in spans
            ]
        )

    def _refuse_unless_salvaging(self, fault: str) -> None:
        if not self.salvage:
            remedy = option("salvage", python="salvage=True")
            raise TrackkitError(f"{fault}. Copy it again, or use {remedy} for what is intact.")

    def _check_chunks(self, needed: range) -> None:
        """Refuse a file that lacks a needed block or, if all of it is wanted, has any damage."""
        contents, header = self.contents, self.header
        if lost := [n for n in needed if n + 1 not in contents.extents]:
            may_be_truncated = (
                contents.header_copies == 1 and max(contents.extents, default=0) <= lost[0]
            )
            self._refuse_unless_salvaging(
                f"it is {'truncated or ' if may_be_truncated else ''}damaged: frames "
                f"{self._describe_frames(lost)} fail their checksum or are missing"
            )
        is_intact = not contents.stray_bytes and contents.header_copies == header.header_copies
        if len(self.wanted) == header.shape[0] and not (
            is_intact and len(contents.extents) == header.chunk_count
        ):
            self._refuse_unless_salvaging(
                "it is truncated, damaged or added to, outside its frames"
            )

    def _decode_block(
        self, n: int, data: bytes, model_priming: Priming | None
    ) -> tuple[int, list[Array]]:
        """Decode block `n`, and return `n` with its arrays. A damaged block gives no arrays."""
        header, source = self.header, FieldReader(data)
        count = header.rows(n).stop - header.rows(n).start
        try:
            parts = [
                blocks.decode(
                    source,
                    (count, *header.shape[1:]),
                    header.dtype.newbyteorder("<"),
                    model_priming,
                )
            ]
            for dtype, row in header.per_frame.values():
                parts.append(
                    blocks.decode(source, (count, math.prod(row), 1), dtype.newbyteorder("<"))
                )
            if source.take(source.remaining) != blocks.checksum(parts):
                raise Malformed("they are not the numbers that were stored")
        except Malformed as error:
            self._refuse_unless_salvaging(
                f"frames {self._describe_frames([n])} do not decode: {error}"
            )
            return n, []
        return n, parts

    def _blank_lost(self, arrays: dict[str, Array], lost: list[int]) -> None:
        """Set the frames of lost blocks to NaN, converting integer arrays to floats."""
        log.warning("%s: frames %s are lost, and are NaN.", self.name, self._describe_frames(lost))
        is_lost = np.zeros(len(self.wanted), bool)
        for n in lost:
            is_lost[self._output_rows(n)] = True
        for name, array in arrays.items():
            if name == "frames" and array.ndim == 1 and array.dtype.kind != "f":
                # Frame numbers must rise, so the lost ones count on from the nearest before them.
                rows = np.arange(len(array))
                known = np.maximum.accumulate(np.where(is_lost, np.argmin(is_lost), rows))
                array[:] = array[known].astype(np.int64) + rows - known
                continue
            if array.dtype.kind != "f":
                arrays[name] = array.astype(float)
            arrays[name][is_lost] = np.nan

    def _read_separate(self) -> dict[str, Array]:
        """Read the arrays that are stored after the blocks. Salvaging skips damaged ones."""
        arrays = {}
        for name, size in self.header.separate.items():
            with SpooledTemporaryFile(4 * PIECE_BYTES) as spool:
                try:
                    for number in self.header.pieces(name):
                        piece = FieldReader(self.contents.read(number)).unpacked(PIECE_BYTES)
                        spool.write(piece.take(min(PIECE_BYTES, size - spool.tell())))
                    spool.seek(0)
                    arrays[name] = npy.read_array(spool, size, f"'{name}'")
                except (KeyError, Malformed, *npy.READ_ERRORS):
                    self._refuse_unless_salvaging(f"its array '{name}' is damaged or missing")
                    log.warning("%s: the array '%s' is lost.", self.name, name)
        return arrays
