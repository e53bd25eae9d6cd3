"""Following which track has which identity through a run of meetings.

The state is a permutation, and each meeting may exchange two of its entries. The likeliest states
are kept, as in the discrete particle filter of Fearnhead and Clifford 2003.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from trackkit.types import Floats, Indices

_STATES = 120  # All the permutations of five.
_NEGLIGIBLE = 1e-12
_WINDOW, _LOOK_AHEAD = 3000, 500  # Meetings. Only a window's states are held in memory.


class _Step(NamedTuple):
    """The S states after one meeting, from the P before it.

    Attributes:
        identities: (S, 2) those of the meeting's two tracks.
        weights: (S,) the states' probabilities, given the meetings so far.
        children: (2, P) the state that each earlier one leads to without a swap and with one, or S.
        factors: (2, P) the weights of those moves.
    """

    identities: Indices
    weights: Floats
    children: Indices
    factors: Floats


def decode(
    start: Indices, pairs: Indices, chances: Floats, likelihoods: Callable[[int], Floats]
) -> tuple[Indices, Floats]:
    """Decide the identities that the tracks have after each of E meetings.

    Args:
        start: (N,) each track's identity before the first.
        pairs: (E, 2) the tracks that meet.
        chances: (E,) the prior probability that they swap.
        likelihoods: Gives, for a meeting, the (2, N) likelihood of each identity for the fragments
            that its tracks then begin.

    Returns:
        The (E, 2) identities of those fragments, and their (E, 2) posterior probabilities.
    """
    identities, posteriors = np.zeros(pairs.shape, int), np.ones(pairs.shape)
    state = start.copy()
    for first in range(0, len(pairs), _WINDOW):
        meetings = range(first, min(first + _WINDOW + _LOOK_AHEAD, len(pairs)))
        steps = _filter(state, meetings, pairs, chances, likelihoods)
        current = 0
        for meeting, step, future in zip(meetings[:_WINDOW], steps, _futures(steps), strict=False):
            moves = step.factors[:, current] * np.append(future, 0)[step.children[:, current]]
            current = step.children[moves.argmax(), current]
            identities[meeting] = state[pairs[meeting]] = step.identities[current]
            smoothed = step.weights * future
            posteriors[meeting] = (
                smoothed @ (step.identities == identities[meeting]) / smoothed.sum()
            )
    return identities, posteriors


def _filter(
    start: Indices,
    meetings: range,
    pairs: Indices,
    chances: Floats,
    likelihoods: Callable[[int], Floats],
) -> list[_Step]:
    states, weights, steps = start[None].astype(np.int16), np.ones(1), []
    # Equal states are found by a sum of their entries' products with fixed random numbers.
    salts = np.random.default_rng(0).integers(2**40, size=len(start))
    for meeting in meetings:
        pair, chance, by_identity = pairs[meeting], chances[meeting], likelihoods(meeting)
        swapped = states.copy()
        swapped[:, pair] = states[:, pair[::-1]]
        moved = np.vstack([states, swapped])
        factors = by_identity[0, moved[:, pair[0]]] * by_identity[1, moved[:, pair[1]]]
        factors = factors.reshape(2, -1) * [[1 - chance], [chance]]
        _, examples, children = np.unique(moved @ salts, return_index=True, return_inverse=True)
        totals = np.bincount(children, (factors * weights).ravel())
        kept = np.argsort(-totals, kind="stable")[:_STATES]
        kept = kept[totals[kept] > _NEGLIGIBLE * totals[kept[0]]]
        numbers = np.full(len(totals), len(kept), np.int16)
        numbers[kept] = np.arange(len(kept))
        states, weights = moved[examples[kept]], totals[kept] / totals[kept].sum()
        steps.append(_Step(states[:, pair], weights, numbers[children].reshape(2, -1), factors))
    return steps


def _futures(steps: list[_Step]) -> list[Floats]:
    """Return, for each step, how well each of its states explains the later meetings."""
    futures: list[Floats] = [np.ones(len(steps[-1].weights))]
    for step in steps[:0:-1]:
        future = (step.factors * np.append(futures[-1], 0)[step.children]).sum(axis=0)
        futures.append(future / future.max())
    return futures[::-1]
