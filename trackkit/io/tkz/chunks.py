"""The outer layer: a signature, then numbered chunks, each found and checked on its own."""

import io
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from trackkit.codec import fields
from trackkit.codec.fields import Fields, Malformed
from trackkit.errors import TrackkitError

MAGIC = b"\x89TKZ\r\n\x1a\n"
VERSION = 1
SIGNATURE = MAGIC + bytes([VERSION])
HEADER = 0
"""The header's number. Every other chunk's checksum goes on from the header's."""

_MARK = b"\xa7tk\xc3"
_MAX_CHUNK = 2**28
_LONGEST_HEAD = 24
_WINDOW = 2**16


def chunk(number: int, payload: bytes, seed: int = 0) -> bytes:
    body = fields.numbers(number) + fields.sized(payload)
    return _MARK + body + zlib.crc32(body, seed).to_bytes(4, "little")


def seed_from(header: bytes) -> int:
    return zlib.crc32(header)


@dataclass
class Contents:
    """places: each intact chunk's offset and size. stray: the bytes that are in none of them."""

    file: IO[bytes]
    header: bytes
    places: dict[int, tuple[int, int]]
    headers: int
    stray: int

    def read(self, number: int) -> bytes:
        offset, size = self.places[number]
        self.file.seek(offset)
        return self.file.read(size)


def scan(file: IO[bytes], salvage: bool) -> Contents:
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    fault = _fault_in(file.read(len(SIGNATURE)))
    if fault and not salvage:
        raise TrackkitError(fault)
    header = next((data for number, _, data in _intact(file, size, None) if number == HEADER), None)
    if header is None:
        raise TrackkitError(
            fault
            or "its header is damaged or cut short, and nothing can be read without it. Copy "
            "it again."
        )
    contents = Contents(file, header, {}, 0, size - len(SIGNATURE))
    for number, offset, data in _intact(file, size, seed_from(header)):
        if number == HEADER and data == header:
            contents.headers += 1
        elif (
            number == HEADER or contents.places.setdefault(number, (offset, len(data)))[0] != offset
        ):
            continue
        contents.stray -= len(_MARK + fields.numbers(number, len(data))) + len(data) + 4
    return contents


def _fault_in(signature: bytes) -> str | None:
    if signature == SIGNATURE:
        return None
    if SIGNATURE.startswith(signature):
        return "it is truncated. Copy it again."
    if signature.startswith(MAGIC) and signature[-1] > VERSION:
        return (
            f"its format is version {signature[-1]}, and this trackkit reads up to {VERSION}. "
            "Upgrade trackkit."
        )
    if signature[1:4] == MAGIC[1:4]:
        return (
            "its signature is damaged, perhaps by a transfer as text. Copy it again, or try "
            "--salvage."
        )
    return "not a .tkz file. Make one with `trackkit compress`."


def _intact(file: IO[bytes], size: int, seed: int | None) -> Iterator[tuple[int, int, bytes]]:
    """The number, payload's offset and payload of each sound chunk; with no seed, headers only."""
    at, wasted = 0, 0
    while at < size and wasted <= 8 * size:  # False marks must not make the search quadratic.
        file.seek(at)
        window = file.read(_LONGEST_HEAD)
        if not window.startswith(_MARK):
            found = (window + file.read(_WINDOW)).find(_MARK)
            at += found if found >= 0 else _WINDOW
            continue
        head, at = Fields(window[len(_MARK) :]), at + len(_MARK)
        try:
            number, length = head.number(2**32), head.number(min(_MAX_CHUNK, size))
        except Malformed:
            continue
        if number != HEADER and seed is None:
            continue
        start = len(window) - len(_MARK) - head.left
        file.seek(at)
        body, stated = file.read(start + length), file.read(4)
        if (
            zlib.crc32(body, seed if number != HEADER and seed else 0).to_bytes(4, "little")
            == stated
        ):
            yield number, at + start, body[start:]
            at += len(body) + 4
        else:
            wasted += len(body)
