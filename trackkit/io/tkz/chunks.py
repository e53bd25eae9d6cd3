"""The outer layer: a signature, then numbered chunks that are found and checked independently."""

import io
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from trackkit.codec import fields
from trackkit.codec.fields import FieldReader, Malformed
from trackkit.errors import TrackkitError, in_callers_terms, option

MAGIC = b"\x89TKZ\r\n\x1a\n"
VERSION = 1
SIGNATURE = MAGIC + bytes([VERSION])
HEADER = 0
"""The header's chunk number. Every other chunk's checksum is seeded with the header's."""

_SYNC_MARK = b"\xa7tk\xc3"
_MAX_CHUNK_BYTES = 2**28
_MAX_PREFIX_BYTES = 24
_SEARCH_BYTES = 2**16


def chunk(number: int, payload: bytes, seed: int = 0) -> bytes:
    """Frame a payload with the sync mark, its number, its size and a CRC-32 started from `seed`."""
    body = fields.numbers(number) + fields.sized(payload)
    return _SYNC_MARK + body + zlib.crc32(body, seed).to_bytes(4, "little")


def seed_from(header: bytes) -> int:
    """Compute the checksum seed that ties a file's other chunks to its header's payload."""
    return zlib.crc32(header)


@dataclass
class Contents:
    """An index of the intact chunks in an open file.

    Attributes:
        header: The header's payload.
        extents: The offset and size of each other chunk's payload, by the chunk's number.
        header_copies: The number of intact copies of the header.
        stray_bytes: The number of bytes after the signature that are in no intact chunk.
    """

    file: IO[bytes]
    header: bytes
    extents: dict[int, tuple[int, int]]
    header_copies: int
    stray_bytes: int

    def read(self, number: int) -> bytes:
        """Read the payload of the chunk with this number."""
        offset, size = self.extents[number]
        self.file.seek(offset)
        return self.file.read(size)


def scan(file: IO[bytes], salvage: bool) -> Contents:
    """Find the header and all the intact chunks in a seekable file.

    Raises:
        TrackkitError: If there is no intact header, or the signature is wrong and `salvage` is
            false.
    """
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    fault = _signature_fault(file.read(len(SIGNATURE)))
    if fault and not salvage:
        raise TrackkitError(fault)
    header = next(
        (data for number, _, data in _intact_chunks(file, size, None) if number == HEADER), None
    )
    if header is None:
        raise TrackkitError(
            fault
            or "its header is damaged or cut short, and nothing can be read without it. Copy "
            "it again."
        )
    contents = Contents(file, header, {}, 0, size - len(SIGNATURE))
    for number, offset, data in _intact_chunks(file, size, seed_from(header)):
        if number == HEADER and data == header:
            contents.header_copies += 1
        elif (
            number == HEADER
            or contents.extents.setdefault(number, (offset, len(data)))[0] != offset
        ):
            continue
        contents.stray_bytes -= len(_SYNC_MARK + fields.numbers(number, len(data))) + len(data) + 4
    return contents


def _signature_fault(signature: bytes) -> str | None:
    """Explain what is wrong with a file's signature, or return None if nothing is."""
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
            f"{option('salvage', python='salvage=True')}."
        )
    return f"not a .tkz file. Make one with `{in_callers_terms('trackkit compress', 'compress')}`."


def _intact_chunks(
    file: IO[bytes], size: int, seed: int | None
) -> Iterator[tuple[int, int, bytes]]:
    """Yield the number, payload offset and payload of each chunk that passes its checksum.

    With no `seed`, only headers can be checked, so only they are yielded.
    """
    position, wasted = 0, 0
    while position < size and wasted <= 8 * size:  # False marks must not make the search quadratic.
        file.seek(position)
        window = file.read(_MAX_PREFIX_BYTES)
        if not window.startswith(_SYNC_MARK):
            found = (window + file.read(_SEARCH_BYTES)).find(_SYNC_MARK)
            position += found if found >= 0 else _SEARCH_BYTES
            continue
        prefix, position = FieldReader(window[len(_SYNC_MARK) :]), position + len(_SYNC_MARK)
        try:
            number, length = prefix.number(2**32), prefix.number(min(_MAX_CHUNK_BYTES, size))
        except Malformed:
            continue
        if number != HEADER and seed is None:
            continue
        start = len(window) - len(_SYNC_MARK) - prefix.remaining
        file.seek(position)
        body, stored_checksum = file.read(start + length), file.read(4)
        if (
            zlib.crc32(body, seed if number != HEADER and seed else 0).to_bytes(4, "little")
            == stored_checksum
        ):
            yield number, position + start, body[start:]
            position += len(body) + 4
        else:
            wasted += len(body)
