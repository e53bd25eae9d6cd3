"""A `.tkz` back into arrays: all of it, a range of frames, or what damage has left."""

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
from trackkit.codec.fields import Fields, Malformed
from trackkit.codec.priming import Priming
from trackkit.errors import CallError, TrackkitError, about
from trackkit.io import arrays as npy
from trackkit.io.files import check_file, naming
from trackkit.io.landmarks import npz
from trackkit.io.tkz import chunks
from trackkit.io.tkz.header import PIECE, Header, follows_frames, from_bytes
from trackkit.shapes.model import ShapeModel, listed
from trackkit.threads import parallel_map
from trackkit.types import Array, ShapeSequence

_REMEDY = "Copy it again, or use --salvage for what is intact."

log = logging.getLogger(__name__)


def decompress(
    source: bytes | str | os.PathLike[str],
    *,
    model: ShapeModel | None = None,
    start: int = 0,
    end: int | None = None,
    salvage: bool = False,
) -> ShapeSequence:
    """Read a `.tkz` file, or its bytes.

    start, end: only these of the stored frames, counted from 0; `end` is exclusive.
    salvage: give NaN for the frames of damaged blocks, where otherwise the file is refused.
    """
    return as_sequence(*read_tkz(source, model, start, end, salvage), _name(source))


def as_sequence(arrays: dict[str, Array], header: Header, name: str) -> ShapeSequence:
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
    if start < 0 or (end is not None and end <= start):
        raise CallError("--start must be 0 or more, and --end must be after it.")
    name = _name(source)
    if not isinstance(source, bytes):
        check_file(Path(source))
    with (
        naming(Path(name), "read"),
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
        arrays = _Reading(name, contents, header, wanted, salvage).arrays(_primed(header, model))
    return arrays, header


def _name(source: bytes | str | os.PathLike[str]) -> str:
    return "the .tkz data" if isinstance(source, bytes) else str(source)


def _primed(header: Header, model: ShapeModel | None) -> Priming | None:
    if not header.model:
        return None
    if model is None:
        raise TrackkitError(
            f"it was compressed with the model whose hash is {header.model.hex()}. Give it with "
            "--model."
        )
    if (given := priming.model_hash(model)) != header.model:
        raise TrackkitError(
            f"wrong model: it was compressed with the one whose hash is {header.model.hex()}, "
            f"and this one's is {given.hex()}. Give that one with --model."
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
class _Reading:
    name: str
    contents: chunks.Contents
    header: Header
    wanted: range
    salvage: bool

    def arrays(self, primed: Priming | None) -> dict[str, Array]:
        header, wanted = self.header, self.wanted
        needed = range(wanted[0] // header.block, wanted[-1] // header.block + 1)
        self._check_chunks(needed)
        # Nothing is allocated until a block has shown that the header is not all there is.
        numbers = [n for n in needed if n + 1 in self.contents.places]
        blocks_read = parallel_map(
            lambda item: self._block(*item, primed),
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
                rows = array[self._place(n)]
                rows[:] = part[skipped : skipped + len(rows)].reshape(rows.shape)
                lost.discard(n)
        if lost:
            self._blank(arrays, sorted(lost))
        for name, array in {**header.inline, **self._apart()}.items():
            whole = not follows_frames(name, array, header.shape[0])
            arrays[name] = array if whole else array[wanted.start : wanted.stop]
        if wanted.start:
            arrays.setdefault("frames", np.arange(wanted.start, wanted.stop))
        return arrays

    def _place(self, block: int) -> slice:
        rows = self.header.rows(block)
        return slice(max(rows.start - self.wanted.start, 0), rows.stop - self.wanted.start)

    def _frames(self, lost: list[int]) -> str:
        spans = np.split(np.array(lost), np.flatnonzero(np.diff(lost) > 1) + 1)
        return listed(
            [
                f"{self.header.rows(own[0]).start}-{self.header.rows(own[-1]).stop - 1}"
                for own in spans
            ]
        )

    def _refuse(self, fault: str) -> None:
        if not self.salvage:
            raise TrackkitError(f"{fault}. {_REMEDY}")

    def _check_chunks(self, needed: range) -> None:
        contents, header = self.contents, self.header
        if lost := [n for n in needed if n + 1 not in contents.places]:
            cut = contents.headers == 1 and max(contents.places, default=0) <= lost[0]
            self._refuse(
                f"it is {'truncated or ' if cut else ''}damaged: frames {self._frames(lost)} "
                "fail their checksum or are missing"
            )
        sound = not contents.stray and contents.headers == header.copies
        if len(self.wanted) == header.shape[0] and not (
            sound and len(contents.places) == header.chunks
        ):
            self._refuse("it is truncated, damaged or added to, outside its frames")

    def _block(self, n: int, data: bytes, primed: Priming | None) -> tuple[int, list[Array]]:
        header, source = self.header, Fields(data)
        count = header.rows(n).stop - header.rows(n).start
        try:
            parts = [
                blocks.decode(
                    source, (count, *header.shape[1:]), header.dtype.newbyteorder("<"), primed
                )
            ]
            for dtype, row in header.per_frame.values():
                parts.append(
                    blocks.decode(source, (count, math.prod(row), 1), dtype.newbyteorder("<"))
                )
            if source.take(source.left) != blocks.checksum(parts):
                raise Malformed("they are not the numbers that were stored")
        except Malformed as error:
            self._refuse(f"frames {self._frames([n])} do not decode: {error}")
            return n, []
        return n, parts

    def _blank(self, arrays: dict[str, Array], lost: list[int]) -> None:
        log.warning("%s: frames %s are lost, and are NaN.", self.name, self._frames(lost))
        gone = np.zeros(len(self.wanted), bool)
        for n in lost:
            gone[self._place(n)] = True
        for name, array in arrays.items():
            if name == "frames" and array.ndim == 1 and array.dtype.kind != "f":
                # Frame numbers must rise, so the lost ones count on from the nearest before them.
                rows = np.arange(len(array))
                known = np.maximum.accumulate(np.where(gone, np.argmin(gone), rows))
                array[:] = array[known].astype(np.int64) + rows - known
                continue
            if array.dtype.kind != "f":
                arrays[name] = array.astype(float)
            arrays[name][gone] = np.nan

    def _apart(self) -> dict[str, Array]:
        arrays = {}
        for name, size in self.header.apart.items():
            with SpooledTemporaryFile(4 * PIECE) as spool:
                try:
                    for number in self.header.pieces(name):
                        piece = Fields(self.contents.read(number)).unpacked(PIECE)
                        spool.write(piece.take(min(PIECE, size - spool.tell())))
                    spool.seek(0)
                    arrays[name] = npy.read_array(spool, size, f"'{name}'")
                except (KeyError, Malformed, *npy.BROKEN):
                    self._refuse(f"its array '{name}' is damaged or missing")
                    log.warning("%s: the array '%s' is lost.", self.name, name)
        return arrays
