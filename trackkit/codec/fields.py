"""Numbers, arrays and packed bytes, one after another in a block."""

import lzma
import math
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

_STORED, _DEFLATE, _LZMA = range(3)
_FILTERS = [{"id": lzma.FILTER_LZMA2, "preset": 1, "dict_size": 2**20}]


class Malformed(Exception):
    """Bytes that no encoder of this format wrote."""


def numbers(*values: int) -> bytes:
    """Seven bits to a byte, lowest first; the top bit says that more follow."""
    data = bytearray()
    for value in values:
        while value > 127:
            data.append(value & 127 | 128)
            value >>= 7
        data.append(value)
    return bytes(data)


def sized(data: bytes) -> bytes:
    return numbers(len(data)) + data


def text(value: str) -> bytes:
    return sized(value.encode(errors="surrogatepass"))


def array(values: ArrayLike, dtype: DTypeLike) -> bytes:
    return np.asarray(values, dtype).tobytes()


def packed(data: bytes) -> bytes:
    """As it is, deflated or under LZMA2: whichever is shortest."""
    forms = (
        data,
        zlib.compress(data, wbits=-15),
        lzma.compress(data, lzma.FORMAT_RAW, -1, None, _FILTERS),
    )
    form = min((_STORED, _DEFLATE, _LZMA), key=lambda n: len(forms[n]))
    return numbers(form) + sized(forms[form])


class Fields:
    """Reads what the functions above wrote, and never past the end."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    @property
    def left(self) -> int:
        return len(self._data) - self._at

    def take(self, count: int) -> bytes:
        if count > self.left:
            raise Malformed("a field runs past its end")
        self._at += count
        return self._data[self._at - count : self._at]

    def number(self, most: int = 2**62) -> int:
        value = 0
        for shift in range(0, 63, 7):
            byte = self.take(1)[0]
            value |= (byte & 127) << shift
            if byte < 128 and value <= most:
                return value
            if byte < 128:
                break
        raise Malformed("a number is out of range")

    def sized(self) -> bytes:
        return self.take(self.number())

    def text(self) -> str:
        try:
            return self.sized().decode(errors="surrogatepass")
        except UnicodeDecodeError as error:
            raise Malformed("a text is not UTF-8") from error

    def array(self, dtype: DTypeLike, *shape: int) -> NDArray[Any]:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        return np.frombuffer(self.take(size), dtype).reshape(shape)

    def positive(self) -> float:
        value = float(self.array("<f8"))
        if not 0 < value < math.inf:
            raise Malformed("a step is not a positive number")
        return value

    def unpacked(self, most: int) -> "Fields":
        form, data = self.number(_LZMA), self.sized()
        try:
            if form == _DEFLATE:
                data = zlib.decompressobj(-15).decompress(data, most + 1)
            elif form == _LZMA:
                data = lzma.LZMADecompressor(lzma.FORMAT_RAW, None, _FILTERS).decompress(
                    data, most + 1
                )
        except (zlib.error, lzma.LZMAError) as error:
            raise Malformed("packed bytes do not unpack") from error
        if len(data) > most:
            raise Malformed("packed bytes unpack to too many")
        return Fields(data)
