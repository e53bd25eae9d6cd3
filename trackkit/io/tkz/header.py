"""The header: what the points are, and where each array that came with them is kept."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from trackkit.codec import fields
from trackkit.codec.fields import Fields, Malformed
from trackkit.errors import TrackkitError
from trackkit.io.arrays import MAX_UNPACKED
from trackkit.io.landmarks.common import MAX_VALUES
from trackkit.io.landmarks.npz import POINTS
from trackkit.types import Array

MAX_BLOCK = 2**20  # Values.
PIECE = 2**20  # Bytes of a large array to a chunk.
_BLOCK_FRAMES = 1024
_MAX_HEADER = 2**24
_MAX_INLINE = 2**20
_NUMERIC = re.compile(r"\|[iu]1|[<>][iuf][248]")
_PLAIN = re.compile(rf"{_NUMERIC.pattern}|\|b1|<U[1-9]\d{{0,5}}")
_INLINE, _COLUMN, _APART = range(3)
_ABOUT_ALL_FRAMES = ("names", "fps", "units")


@dataclass
class Header:
    """promise: the bound or the bits, in words. identity: a checksum of the original points.

    model: its hash, or nothing. columns: where its landmarks are, if not simply in order.
    inline: small arrays, kept here.
    per_frame: the type and a row's shape of arrays that are kept in the blocks.
    apart: the size as `.npy` of arrays that have chunks of their own, after the blocks.
    """

    shape: tuple[int, int, int]
    dtype: np.dtype
    block: int
    key: str = POINTS
    promise: str = ""
    identity: int = 0
    model: bytes = b""
    columns: list[int] = field(default_factory=list)
    inline: dict[str, Array] = field(default_factory=dict)
    per_frame: dict[str, tuple[np.dtype, tuple[int, ...]]] = field(default_factory=dict)
    apart: dict[str, int] = field(default_factory=dict)

    @property
    def blocks(self) -> int:
        return -(-self.shape[0] // self.block)

    @property
    def chunks(self) -> int:
        return self.blocks + sum(-(-size // PIECE) for size in self.apart.values())

    @property
    def copies(self) -> int:
        """A file of several chunks ends with the header again, so that no one fault costs all."""
        return 1 + (self.chunks > 1)

    def rows(self, block: int) -> slice:
        return slice(block * self.block, min((block + 1) * self.block, self.shape[0]))

    def pieces(self, name: str) -> range:
        """The numbers of the chunks of an array that is kept apart."""
        first = 1 + self.blocks
        for other, size in self.apart.items():
            if other == name:
                break
            first += -(-size // PIECE)
        return range(first, first + -(-self.apart[name] // PIECE))


def plan(arrays: Mapping[str, Array], key: str) -> Header:
    """Where each array goes. The sizes of those kept apart are left for the writer to fill in."""
    points = arrays[key]
    frames, landmarks, axes = points.shape
    if not _NUMERIC.fullmatch(points.dtype.str):
        raise TrackkitError(
            f"its points are {points.dtype}, which differs between machines. Save them as float64."
        )
    if not 0 < points.size <= MAX_VALUES or landmarks * axes > MAX_BLOCK:
        raise TrackkitError(
            f"it has {frames:,} frames of {landmarks:,} landmarks, and a .tkz takes from 1 to "
            f"{MAX_VALUES:,} values, and {MAX_BLOCK:,} in a frame."
        )
    if sum(array.nbytes for array in arrays.values()) > MAX_UNPACKED:
        raise TrackkitError("its arrays are past the limit of 8 GiB.")
    blocks = -(-frames // min(_BLOCK_FRAMES, MAX_BLOCK // (landmarks * axes)))
    header = Header((frames, landmarks, axes), points.dtype, -(-frames // blocks), key)
    room = _MAX_INLINE
    for name, array in arrays.items():
        if name == key:
            continue
        if array.dtype.hasobject:
            raise TrackkitError(f"'{name}' holds Python objects. Save it as numbers or text.")
        if (
            follows_frames(name, array, frames)
            and _NUMERIC.fullmatch(array.dtype.str)
            and 0 < array.size <= points.size
            and len(header.per_frame) < 8
        ):
            header.per_frame[name] = array.dtype, array.shape[1:]
        elif _PLAIN.fullmatch(array.dtype.str) and 0 < array.nbytes <= room:
            header.inline[name], room = array, room - array.nbytes
        else:
            header.apart[name] = 0
    return header


def follows_frames(name: str, array: Array, frames: int) -> bool:
    return array.shape[:1] == (frames,) and name not in _ABOUT_ALL_FRAMES


def to_bytes(header: Header) -> bytes:
    parts = [
        fields.numbers(*header.shape, header.block),
        fields.text(header.dtype.str),
        fields.text("" if header.key == POINTS else f"={header.key}"),
        fields.text(header.promise),
        fields.array(header.identity, "<u4"),
        fields.sized(header.model),
        fields.numbers(len(header.columns), *header.columns),
        fields.numbers(len(header.inline) + len(header.per_frame) + len(header.apart)),
    ]
    for name, array in header.inline.items():
        parts += [fields.text(name), fields.numbers(_INLINE), fields.text(array.dtype.str)]
        parts.append(fields.numbers(array.ndim, *array.shape))
        parts += (
            map(fields.text, array.ravel().tolist())
            if array.dtype.kind == "U"
            else [array.tobytes()]
        )
    for name, (dtype, row) in header.per_frame.items():
        parts += [fields.text(name), fields.numbers(_COLUMN), fields.text(dtype.str)]
        parts.append(fields.numbers(len(row), *row))
    for name, size in header.apart.items():
        parts += [fields.text(name), fields.numbers(_APART, size)]
    if len(data := b"".join(parts)) > _MAX_HEADER:
        raise TrackkitError("the names of its arrays are past the limit of 16 MiB.")
    return fields.packed(data)


def from_bytes(data: bytes) -> Header:
    """Every size is checked here, before anything of that size exists."""
    source = Fields(data).unpacked(_MAX_HEADER)
    frames, landmarks, axes, block = (source.number() for _ in range(4))
    if axes not in (2, 3) or not 0 < frames * landmarks * axes <= MAX_VALUES:
        raise Malformed(
            f"it claims {frames:,} frames of {landmarks:,} landmarks in {axes}D, and the limit "
            f"is {MAX_VALUES:,} values"
        )
    if not 0 < block * landmarks * axes <= MAX_BLOCK or block > frames or frames > block * 2**20:
        raise Malformed(f"it claims blocks of {block:,} frames")
    header = Header((frames, landmarks, axes), _dtype(source, _NUMERIC), block)
    key, header.promise = source.text(), source.text()
    header.key = key[1:] if key else POINTS
    header.identity, header.model = int(source.array("<u4")), source.sized()
    header.columns = [source.number(landmarks - 1) for _ in range(source.number(landmarks))]
    room, total = _MAX_INLINE, frames * landmarks * axes * header.dtype.itemsize
    for _ in range(source.number(source.left)):
        name, place = source.text(), source.number(_APART)
        if name == header.key or any(
            name in kept for kept in (header.inline, header.per_frame, header.apart)
        ):
            raise Malformed("it names an array twice")
        if place == _APART:
            header.apart[name] = source.number()
            total += header.apart[name]
            continue
        dtype = _dtype(source, _PLAIN if place == _INLINE else _NUMERIC)
        shape = tuple(source.number() for _ in range(source.number(32)))
        count = math.prod(shape)
        if not 0 < count <= (room // dtype.itemsize if place == _INLINE else landmarks * axes):
            raise Malformed(f"it claims an array of shape {shape}")
        if place == _COLUMN:
            header.per_frame[name] = dtype, shape
            total += frames * count * dtype.itemsize
            continue
        room -= count * dtype.itemsize
        if dtype.kind == "U":
            header.inline[name] = np.array([source.text() for _ in range(count)], dtype).reshape(
                shape
            )
        else:
            header.inline[name] = source.array(dtype, *shape).copy()
    if total > MAX_UNPACKED + _MAX_HEADER:
        raise Malformed(f"it claims {total / 2**30:,.0f} GiB of arrays, and the limit is 8")
    return header


def _dtype(source: Fields, allowed: re.Pattern[str]) -> np.dtype:
    if not allowed.fullmatch(name := source.text()):
        raise Malformed("it names an unknown type")
    return np.dtype(name)
