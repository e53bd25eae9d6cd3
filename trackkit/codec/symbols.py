"""Entropy coding of whole numbers, each in a context that says how large to expect it.

The numbers of a context are coded together, under one table. So the decoder unpacks them all at
once, and the predictor then draws from whichever context it finds itself in.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import constriction
import numpy as np
from numpy.typing import NDArray

from trackkit.codec import fields
from trackkit.codec.fields import Fields, Malformed
from trackkit.compiled import exact_kernel
from trackkit.types import Floats, Indices

# A number's size falls in a bin: one for each size below 16, then four to an octave. A token is
# a bin and a sign; the place within the bin is stored as plain bits.
_WIDTHS = np.r_[np.zeros(16, np.int64), np.repeat(np.arange(2, 52), 4)]
_FLOORS = np.r_[0, np.cumsum(1 << _WIDTHS)]
_TOKENS = 2 * len(_WIDTHS) - 1
_HALF_FREEDOMS = (1, 2, 4, 16)
_SCALES = 240
_TABLES = 5 * _SCALES
_PRECISION = 2**24  # The coder's own, so that it takes our frequencies as they are.
_WEIGHT = 32  # How many tokens a bell counts for, in a table that learns.


def encode(numbers: Indices, contexts: Indices, *, learning: bool = False) -> bytes:
    """numbers: flat, each below 2**54 in size. contexts: as many, from 0 to 2**15.

    learning: each context's table moves from its bell towards the tokens so far.
    """
    ordered = numbers[np.argsort(contexts.astype(np.int16), kind="stable")]
    tokens, plain = _split(ordered)
    counts = np.bincount(contexts)
    coder, ends, tables = constriction.stream.stack.AnsCoder(), np.cumsum(counts), {}
    for context in np.flatnonzero(counts)[::-1]:
        own = tokens[ends[context] - counts[context] : ends[context]]
        seen, times = np.unique_counts(own)
        tables[context] = int(np.argmin(times @ _costs()[seen]))
        for part, model in list(_stretches(own, tables[context], learning))[::-1]:
            coder.encode_reverse(part, model)
    heads, before = [len(counts)], 0
    for context, count in enumerate(counts.tolist()):
        heads.append(count)
        if count:  # Neighbouring contexts have like tables.
            heads.append((tables[context] - before + 48) % _TABLES)
            before = tables[context]
    words = fields.array(coder.get_compressed(), "<u4")
    return fields.numbers(*heads) + fields.sized(words) + fields.sized(plain.tobytes())


def decode(
    source: Fields, contexts: int, total: int, *, learning: bool = False
) -> tuple[Indices, Indices]:
    """The `total` numbers in order of context, and where each context starts: (contexts + 1,)."""
    counts, tables, table = np.zeros(contexts, np.int64), {}, 0
    for context in range(source.number(contexts)):
        counts[context] = source.number(total)
        if counts[context]:
            table = tables[context] = (table + source.number(_TABLES - 1) - 48) % _TABLES
    words, plain = source.sized(), source.sized()
    if counts.sum() != total or len(words) % 4 or words.endswith(bytes(4)):
        raise Malformed("its symbols do not fit its size")
    coder = constriction.stream.stack.AnsCoder(np.frombuffer(words, "<u4").astype(np.uint32))
    tokens, starts = np.empty(total, np.int32), np.r_[0, np.cumsum(counts)]
    for n, table in tables.items():
        for part, model in _stretches(tokens[starts[n] : starts[n + 1]], table, learning):
            part[:] = coder.decode(model, len(part))
    if (_WIDTHS[(tokens + 1) // 2].sum() + 7) // 8 != len(plain):
        raise Malformed("its plain bits do not fit its symbols")
    return _join(tokens, np.frombuffer(plain, np.uint8)), starts


def _stretches(tokens: Indices, table: int, learning: bool) -> Iterator[tuple[Indices, Any]]:
    """Views of a context's tokens, each with its model, which rests on earlier views alone."""
    if not learning:
        yield tokens, _bell(table)
        return
    shares, done = (frequencies()[table].astype(np.int64) - 1) * _WEIGHT, 0
    while done < len(tokens):
        part, spare = tokens[done : done + max(16, done // 2)], shares // (_WEIGHT + done)
        spare[0] += _PRECISION - _TOKENS - spare.sum()
        yield part, _model(spare.astype(float))
        shares += np.bincount(part, minlength=_TOKENS) * (_PRECISION - _TOKENS)
        done += len(part)


@cache
def frequencies() -> Floats:
    """(tables, tokens), out of 2**24: five bells, at scales a quarter of an octave apart."""
    root = np.sqrt(2.0)
    quarters = np.array([1, np.sqrt(root), root, root * np.sqrt(root)])
    scales = np.ldexp(quarters[np.arange(_SCALES) % 4], np.arange(_SCALES) // 4 - 6)
    edges = (_FLOORS[1:] - 0.5) / scales[:, None]
    masses = [edges / (1 + edges)]  # Within each edge. This one has tails like Cauchy's.
    for half in _HALF_FREEDOMS:  # For even degrees of freedom, Student's t is algebraic.
        rest = 2 * half / (2 * half + edges * edges)
        term, series = np.ones_like(edges), np.ones_like(edges)
        for n in range(1, half):
            term = term * rest * ((2 * n - 1) / (2 * n))
            series = series + term
        masses.append(np.sqrt(1 - rest) * series)
    within = np.floor(np.stack(masses, axis=1).reshape(_TABLES, -1) * (_PRECISION // 2 - _TOKENS))
    signed = np.repeat(np.diff(np.maximum.accumulate(within, axis=1), axis=1), 2, axis=1) + 1
    return np.column_stack([_PRECISION - signed.sum(axis=1), signed])


@cache
def _costs() -> Floats:
    return np.ascontiguousarray(-np.log2(frequencies().T / _PRECISION))


@cache
def _bell(table: int) -> Any:
    return _model(frequencies()[table] - 1)


def _model(spare: Floats) -> Any:
    """The coder grants every token one count, and shares out the rest by `spare`."""
    return constriction.stream.model.Categorical(spare, perfect=False)


@exact_kernel
def _split(numbers: Indices) -> tuple[Indices, NDArray[np.uint8]]:
    tokens, plain = np.empty(len(numbers), np.int32), np.empty(7 * len(numbers), np.uint8)
    written = held = bits = 0
    for n in range(len(numbers)):
        size = place = abs(int(numbers[n]))
        if size >= 16:
            place = int(np.searchsorted(_FLOORS, size, side="right")) - 1
            held |= (size - int(_FLOORS[place])) << bits
            bits += int(_WIDTHS[place])
            while bits >= 8:
                plain[written] = held & 255
                written, held, bits = written + 1, held >> 8, bits - 8
        tokens[n] = 2 * place - (numbers[n] < 0)
    if bits:
        plain[written] = held
    return tokens, plain[: written + (bits > 0)]


@exact_kernel
def _join(tokens: Indices, plain: NDArray[np.uint8]) -> Indices:
    numbers = np.empty(len(tokens), np.int64)
    read = held = bits = 0
    for n in range(len(tokens)):
        place = (tokens[n] + 1) // 2
        width = int(_WIDTHS[place])
        while bits < width:
            held |= int(plain[read]) << bits
            read, bits = read + 1, bits + 8
        size = int(_FLOORS[place]) + (held & ((1 << width) - 1))
        held, bits = held >> width, bits - width
        numbers[n] = -size if tokens[n] % 2 else size
    return numbers
