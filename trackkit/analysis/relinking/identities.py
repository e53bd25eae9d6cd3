"""Giving every fragment of a fixed set of targets its identity, by motion and by appearance.

As in idtracker.ai (Romero-Ferrero et al. 2019), appearance is first learned where all the targets
are apart for longest. It is then learned again from all the fragments that were assigned.
"""

import numpy as np
from scipy.linalg import eigh

from trackkit.analysis.relinking.fragments import Fragments
from trackkit.analysis.relinking.permutations import decode
from trackkit.types import Array, Floats, Indices

_ROUNDS = 4
_CORRELATED_ROWS = 8.0  # Successive rows look alike, so this many count as one view.
_LEAST_SD = 0.01  # Of any feature. They are logs, or shares.
_PRIOR_SPREAD, _PRIOR_VIEWS = 0.5, 10.0  # Of fragments about their identity, in a row's variances.
_TAIL = 4.0  # The degrees of freedom of Student's t.
_MOST_LOG_ODDS = 30.0


def assign_identities(
    fragments: Fragments, meetings: Array, groups: Indices, weight: float = 1.0
) -> tuple[Indices, Floats]:
    """Return each of F fragments' identity, which is a track's number, and its probability.

    Args:
        fragments: Those of N tracks.
        meetings: The `MEETING`s that they lie between.
        groups: (N,) each track's arena.
        weight: How much appearance counts.
    """
    count, (anchor, anchored) = len(groups), _anchor(fragments, meetings)
    identities, chances = fragments.tracks.copy(), np.zeros(len(fragments.tracks))
    chances[anchored] = 1
    numbers = np.arange(len(meetings))
    later, earlier = numbers[anchor:], numbers[:anchor][::-1]
    for _ in range(_ROUNDS):
        model = _AppearanceModel(fragments, identities, chances, count, weight)
        before = identities.copy(), chances.copy()
        for order, reached in ((later, fragments.begun_by), (earlier, fragments.ended_by)):
            for group in np.unique(groups[meetings["tracks"][order, 0]]):
                part = order[groups[meetings["tracks"][order, 0]] == group]
                identities[reached[part]], chances[reached[part]] = decode(
                    np.arange(count),
                    meetings["tracks"][part],
                    meetings["chance"][part],
                    lambda n, model=model, met=reached[part]: model.likelihoods(met[n]),  # type: ignore[misc]
                )
        if (identities == before[0]).all() and np.abs(chances - before[1]).max() < 0.05:
            break
    # Each target keeps the id with which the run began.
    return np.argsort(identities[:count])[identities], chances


def _anchor(fragments: Fragments, meetings: Array) -> tuple[int, Indices]:
    """Find when all targets are seen best. Return the meetings before then, and its fragments."""
    merits = np.log1p(fragments.counts)
    gains = merits[fragments.begun_by].sum(axis=1) - merits[fragments.ended_by].sum(axis=1)
    anchor = int(np.r_[0, gains.cumsum()].argmax())
    current = np.arange(fragments.tracks.max() + 1)
    np.maximum.at(current, meetings["tracks"][:anchor], fragments.begun_by[:anchor])
    return anchor, current


class _AppearanceModel:
    """Each identity's mean appearance, in axes along which fragments vary independently."""

    def __init__(
        self, fragments: Fragments, identities: Indices, chances: Floats, count: int, weight: float
    ) -> None:
        """Learn from F fragments, which have these `identities` with these `chances`."""
        self._identities, rows = identities, fragments.counts
        views = rows / _CORRELATED_ROWS
        self._views = weight * np.minimum(views, np.sqrt(views))
        self._shares = np.minimum(views, np.sqrt(views)) * chances**2
        self._totals = np.bincount(identities, self._shares, count)
        within = fragments.scatter + _LEAST_SD**2 * np.eye(len(fragments.scatter))
        spreads, axes = eigh(self._between(fragments.means, within), within)
        self._means = fragments.means @ axes
        self._variances = spreads + 1 / np.maximum(rows, 1)[:, None]
        self._spreads, self._sums = spreads, self._summed(self._means)
        self._middle = self._shares @ self._means / max(self._shares.sum(), 1e-9)
        # Identities differ along an axis only by as much as their means' own errors leave.
        is_known = self._totals > 0
        offsets = self._sums[is_known] / self._totals[is_known, None] - self._middle
        errors = spreads / self._totals[is_known, None]
        excess = (offsets**2 * count / max(count - 1, 1) - errors).sum(axis=0) / max(
            len(offsets), 1
        )
        self._differences = np.maximum(excess, 1e-6)

    def _summed(self, values: Floats) -> Floats:
        sums = np.zeros((len(self._totals), values.shape[1]))
        np.add.at(sums, self._identities, self._shares[:, None] * values)
        return sums

    def _between(self, means: Floats, within: Floats) -> Floats:
        """Return the (K, K) covariance of the fragments' means about their identities'."""
        centres = self._summed(means) / np.maximum(self._totals, 1e-9)[:, None]
        residuals, shares = means - centres[self._identities], np.minimum(self._shares, 1)
        freedom = shares @ (1 - self._shares / np.maximum(self._totals, 1e-9)[self._identities])
        products = residuals.T @ (shares[:, None] * residuals)
        return (products + _PRIOR_VIEWS * _PRIOR_SPREAD * within) / (freedom + _PRIOR_VIEWS)

    def likelihoods(self, fragments: Indices) -> Floats:
        """Return the (M, N) relative likelihood of each identity, for some fragments.

        A fragment is left out of its own identity's mean, so that it cannot confirm itself.
        """
        if not self._views[fragments].any():
            return np.ones((len(fragments), len(self._totals)))
        is_own = self._identities[fragments, None] == np.arange(len(self._totals))
        left_out, means = is_own * self._shares[fragments, None], self._means[fragments, None]
        totals = (self._totals - left_out).clip(0)[..., None]
        sums = self._sums - left_out[..., None] * means
        uncertainty = 1 / (1 / self._differences + totals / self._spreads)
        centres = self._middle + uncertainty * (sums - totals * self._middle) / self._spreads
        variances = self._variances[fragments, None] + uncertainty
        squares = (np.square(means - centres) / variances).sum(axis=2)
        logs = -(_TAIL + means.shape[2]) / 2 * np.log1p(squares / _TAIL)
        logs = self._views[fragments, None] * (logs - np.log(variances).sum(axis=2) / 2)
        return np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -_MOST_LOG_ODDS))
