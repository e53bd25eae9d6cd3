"""The fields that a block or header is made of: numbers, texts, arrays and compressed bytes."""

import lzma
import math
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

_STORED, _DEFLATE, _LZMA = range(3)
_LZMA_FILTERS = [{"id": lzma.FILTER_LZMA2, "preset": 1, "dict_size": 2**20}]


class Malformed(Exception):
    """The error for bytes that no encoder of this format wrote."""


def numbers(*values: int) -> bytes:
    """Encode unsigned integers as varints.

    Each byte holds seven bits, lowest first, and its top bit says that more follow.
    """
    data = bytearray()
    for value in values:
        while value > 127:
            data.append(value & 127 | 128)
            value >>= 7
        data.append(value)
    return bytes(data)


def sized(data: bytes) -> bytes:
    """Prefix bytes with their length."""
    return numbers(len(data)) + data


def text(value: str) -> bytes:
    """Encode a string as UTF-8, prefixed with its length."""
    return sized(value.encode(errors="surrogatepass"))


def array(values: ArrayLike, dtype: DTypeLike) -> bytes:
    """Encode an array's values in a type, without its shape."""
    return np.asarray(values, dtype).tobytes()


def packed(data: bytes) -> bytes:
    """Store bytes as they are, deflated or under LZMA2, whichever is shortest."""
    forms = (
        data,
        zlib.compress(data, wbits=-15),
        lzma.compress(data, lzma.FORMAT_RAW, -1, None, _LZMA_FILTERS),
    )
    form = min((_STORED, _DEFLATE, _LZMA), key=lambda n: len(forms[n]))
    return numbers(form) + sized(forms[form])


class FieldReader:
    """A reader of what this module's functions wrote. On bad bytes it raises `Malformed`."""

    def __init__(self, data: bytes) -> None:
        self._data, self._position = data, 0

    @property
    def remaining(self) -> int:
        """The number of bytes that have not been read."""
        return len(self._data) - self._position

    def take(self, count: int) -> bytes:
        """Read exactly `count` bytes."""
        if count > self.remaining:
            raise Malformed("a field runs past its end")
        self._position += count
        return self._data[self._position - count : self._position]

    def number(self, limit: int = 2**62) -> int:
        """Read a varint, which must not exceed `limit`."""
        value = 0
        for shift in range(0, 63, 7):
            byte = self.take(1)[0]
            value |= (byte & 127) << shift
            if byte < 128 and value <= limit:
                return value
            if byte < 128:
                break
        raise Malformed("a number is out of range")

    def sized(self) -> bytes:
        """Read bytes that are prefixed with their length."""
        return self.take(self.number())

    def text(self) -> str:
        """Read a string that is prefixed with its length."""
        try:
            return self.sized().decode(errors="surrogatepass")
        except UnicodeDecodeError as error:
            raise Malformed("a text is not UTF-8") from error

    def array(self, dtype: DTypeLike, *shape: int) -> NDArray[Any]:
        """Read an array of a known type and shape, as a read-only view."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        return np.frombuffer(self.take(size), dtype).reshape(shape)

    def positive(self) -> float:
        """Read a double, which must be positive and finite."""
        value = float(self.array("<f8"))
        if not 0 < value < math.inf:
            raise Malformed("a step is not a positive number")
        return value

    def unpacked(self, limit: int) -> "FieldReader":
        """Decompress a `packed` field of at most `limit` bytes, and return a reader of it."""
        form, data = self.number(_LZMA), self.sized()
        try:
            if form == _DEFLATE:
                data = zlib.decompressobj(-15).decompress(data, limit + 1)
            elif form == _LZMA:
                data = lzma.LZMADecompressor(lzma.FORMAT_RAW, None, _LZMA_FILTERS).decompress(
                    data, limit + 1
                )
        except (zlib.error, lzma.LZMAError) as error:
            raise Malformed("packed bytes do not unpack") from error
        if len(data) > limit:
            raise Malformed("packed bytes unpack to too many")
        return FieldReader(data)
