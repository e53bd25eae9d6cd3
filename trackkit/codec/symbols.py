"""Entropy coding of integers with rANS, each in a context that says how large to expect it.

The numbers of a context are coded together, under one frequency table. So the decoder unpacks them
all at once, and the predictor then draws from whichever context it finds itself in.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import constriction
import numpy as np
from numpy.typing import NDArray

from trackkit.codec import fields
from trackkit.codec.fields import FieldReader, Malformed
from trackkit.compiled import exact_kernel
from trackkit.types import Floats, Indices

# A number's magnitude falls in a bin: one for each magnitude below 16, then four to an octave. A
# token is a bin and a sign. The offset within the bin is stored as raw bits.
_BIN_BITS = np.r_[np.zeros(16, np.int64), np.repeat(np.arange(2, 52), 4)]
_BIN_STARTS = np.r_[0, np.cumsum(1 << _BIN_BITS)]
_TOKENS = 2 * len(_BIN_BITS) - 1
_HALF_DEGREES_OF_FREEDOM = (1, 2, 4, 16)
_SCALES = 240
_TABLES = 5 * _SCALES
# This is the coder's precision, so that it takes our frequencies as they are.
_PRECISION = 2**24
_PRIOR_TOKENS = 32  # In an adaptive table, the initial distribution counts for this many tokens.


def encode(numbers: Indices, contexts: Indices, *, adaptive: bool = False) -> bytes:
    """Encode integers, choosing the cheapest of the fixed tables for each context.

    Args:
        numbers: A flat array, each below 2**54 in magnitude.
        contexts: Each number's context, from 0 to 2**15.
        adaptive: Whether each context's table then moves towards the tokens coded so far.
    """
    ordered = numbers[np.argsort(contexts.astype(np.int16), kind="stable")]
    tokens, raw_bits = _tokenise(ordered)
    counts = np.bincount(contexts)
    coder, ends, tables = constriction.stream.stack.AnsCoder(), np.cumsum(counts), {}
    for context in np.flatnonzero(counts)[::-1]:
        context_tokens = tokens[ends[context] - counts[context] : ends[context]]
        seen, occurrences = np.unique_counts(context_tokens)
        tables[context] = int(np.argmin(occurrences @ _costs()[seen]))
        for part, model in list(_segments(context_tokens, tables[context], adaptive))[::-1]:
            coder.encode_reverse(part, model)
    header, previous_table = [len(counts)], 0
    for context, count in enumerate(counts.tolist()):
        header.append(count)
        # Neighbouring contexts have similar tables, so only the difference is stored.
        if count:
            header.append((tables[context] - previous_table + 48) % _TABLES)
            previous_table = tables[context]
    words = fields.array(coder.get_compressed(), "<u4")
    return fields.numbers(*header) + fields.sized(words) + fields.sized(raw_bits.tobytes())


def decode(
    source: FieldReader, contexts: int, total: int, *, adaptive: bool = False
) -> tuple[Indices, Indices]:
    """Decode the `total` numbers that `encode` wrote, in at most `contexts` contexts.

    Returns:
        The numbers in order of context, and the (contexts + 1,) indices at which each context
        starts and the last one ends.
    """
    counts, tables, table = np.zeros(contexts, np.int64), {}, 0
    for context in range(source.number(contexts)):
        counts[context] = source.number(total)
        if counts[context]:
            table = tables[context] = (table + source.number(_TABLES - 1) - 48) % _TABLES
    words, raw_bits = source.sized(), source.sized()
    if counts.sum() != total or len(words) % 4 or words.endswith(bytes(4)):
        raise Malformed("its symbols do not fit its size")
    coder = constriction.stream.stack.AnsCoder(np.frombuffer(words, "<u4").astype(np.uint32))
    tokens, starts = np.empty(total, np.int32), np.r_[0, np.cumsum(counts)]
    for n, table in tables.items():
        for part, model in _segments(tokens[starts[n] : starts[n + 1]], table, adaptive):
            part[:] = coder.decode(model, len(part))
    if (_BIN_BITS[(tokens + 1) // 2].sum() + 7) // 8 != len(raw_bits):
        raise Malformed("its plain bits do not fit its symbols")
    return _detokenise(tokens, np.frombuffer(raw_bits, np.uint8)), starts


def _segments(tokens: Indices, table: int, adaptive: bool) -> Iterator[tuple[Indices, Any]]:
    """Yield views of a context's tokens, each with the entropy model that codes it.

    A model depends only on earlier views, so a decoder can fill each view before taking the next.
    """
    if not adaptive:
        yield tokens, _static_model(table)
        return
    weighted_counts, done = (frequencies()[table].astype(np.int64) - 1) * _PRIOR_TOKENS, 0
    while done < len(tokens):
        part, extra_counts = (
            tokens[done : done + max(16, done // 2)],
            weighted_counts // (_PRIOR_TOKENS + done),
        )
        extra_counts[0] += _PRECISION - _TOKENS - extra_counts.sum()
        yield part, _categorical(extra_counts.astype(float))
        weighted_counts += np.bincount(part, minlength=_TOKENS) * (_PRECISION - _TOKENS)
        done += len(part)


@cache
def frequencies() -> Floats:
    """Compute the (tables, tokens) frequencies, out of 2**24.

    The tables are five symmetric distributions, at scales a quarter of an octave apart.
    """
    root = np.sqrt(2.0)
    quarters = np.array([1, np.sqrt(root), root, root * np.sqrt(root)])
    scales = np.ldexp(quarters[np.arange(_SCALES) % 4], np.arange(_SCALES) // 4 - 6)
    edges = (_BIN_STARTS[1:] - 0.5) / scales[:, None]
    # A mass is the probability within an edge. The first distribution has tails like Cauchy's.
    masses = [edges / (1 + edges)]
    for half in _HALF_DEGREES_OF_FREEDOM:  # For even degrees of freedom, Student's t is algebraic.
        rest = 2 * half / (2 * half + edges * edges)
        term, series = np.ones_like(edges), np.ones_like(edges)
        for n in range(1, half):
            term = term * rest * ((2 * n - 1) / (2 * n))
            series = series + term
        masses.append(np.sqrt(1 - rest) * series)
    cumulative = np.floor(
        np.stack(masses, axis=1).reshape(_TABLES, -1) * (_PRECISION // 2 - _TOKENS)
    )
    signed = np.repeat(np.diff(np.maximum.accumulate(cumulative, axis=1), axis=1), 2, axis=1) + 1
    return np.column_stack([_PRECISION - signed.sum(axis=1), signed])


@cache
def _costs() -> Floats:
    """Compute the (tokens, tables) code lengths, in bits."""
    return np.ascontiguousarray(-np.log2(frequencies().T / _PRECISION))


@cache
def _static_model(table: int) -> Any:
    return _categorical(frequencies()[table] - 1)


def _categorical(extra_counts: Floats) -> Any:
    """Build an entropy model that gives each token one count, plus its share by `extra_counts`."""
    return constriction.stream.model.Categorical(extra_counts, perfect=False)


@exact_kernel
def _tokenise(numbers: Indices) -> tuple[Indices, NDArray[np.uint8]]:
    """Split numbers into tokens, and the packed raw bits of their offsets within their bins."""
    tokens, raw_bits = np.empty(len(numbers), np.int32), np.empty(7 * len(numbers), np.uint8)
    written = buffer = buffered = 0
    for n in range(len(numbers)):
        magnitude = bin_index = abs(int(numbers[n]))
        if magnitude >= 16:
            bin_index = int(np.searchsorted(_BIN_STARTS, magnitude, side="right")) - 1
            buffer |= (magnitude - int(_BIN_STARTS[bin_index])) << buffered
            buffered += int(_BIN_BITS[bin_index])
            while buffered >= 8:
                raw_bits[written] = buffer & 255
                written, buffer, buffered = written + 1, buffer >> 8, buffered - 8
        tokens[n] = 2 * bin_index - (numbers[n] < 0)
    if buffered:
        raw_bits[written] = buffer
    return tokens, raw_bits[: written + (buffered > 0)]


@exact_kernel
def _detokenise(tokens: Indices, raw_bits: NDArray[np.uint8]) -> Indices:
    """Rebuild the numbers from their tokens and raw bits."""
    numbers = np.empty(len(tokens), np.int64)
    read = buffer = buffered = 0
    for n in range(len(tokens)):
        bin_index = (tokens[n] + 1) // 2
        width = int(_BIN_BITS[bin_index])
        while buffered < width:
            buffer |= int(raw_bits[read]) << buffered
            read, buffered = read + 1, buffered + 8
        magnitude = int(_BIN_STARTS[bin_index]) + (buffer & ((1 << width) - 1))
        buffer, buffered = buffer >> width, buffered - width
        numbers[n] = -magnitude if tokens[n] % 2 else magnitude
    return numbers
