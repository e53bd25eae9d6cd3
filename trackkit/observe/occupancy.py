"""Placing figures on the ground until they explain the foreground of every view.

A blob is not a person: people merge in one view, and one person may fall into pieces. So each
figure is moved to where it explains the most foreground that no other does, and figures that
explain too little are removed. A figure's gain is the foreground that it alone covers, less a cost
for the background that it alone covers.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trackkit.filters.kalman import Gaussian
from trackkit.geometry import floor as ground
from trackkit.geometry.cameras import Camera
from trackkit.observe import silhouettes
from trackkit.types import Floats, Image, Indices, Mask

_BACKGROUND_COST = 0.5  # The cost of a background pixel under a figure. A foreground pixel gains 1.
# The log likelihood of a perfect fit. It is low because pixels are far from independent.
_SHARPNESS = 45.0
# The gain that a figure needs, as a share of its area.
_MIN_GAIN_TO_STAY, _MIN_GAIN_TO_ENTER = 0.1, 0.2
_CONFIRMING_VIEWS = 2
_GOOD_FIT = 0.2  # A figure with this gain in enough views keeps new figures away from it.
_MIN_FOREGROUND_SHARE = 0.2  # Every view must show this much foreground under a figure.
_MAX_NEW_FIGURES = 40
_HALO_PADDING, _HALO_HEIGHT = 0.25, 1.07  # How much a halo is wider and taller than its figure.
_LATTICE = np.stack(np.meshgrid(*[np.linspace(-1, 1, 13)] * 2), axis=-1).reshape(-1, 2)
_STATURES = np.linspace(0.6, 1.3, 22)


@dataclass
class _Figure:
    """One hypothesised person, with lengths in grid cells.

    Attributes:
        state: Its column, row and stature.
        prior_mean: (2,) its expected position.
        prior_covariance: (2, 2) the covariance of that expectation.
        min_gain: The gain that it needs to be kept, as a share of its area.
        covariance: (2, 2) the posterior covariance of its position.
    """

    state: Floats
    prior_mean: Floats
    prior_covariance: Floats
    min_gain: float
    covariance: Floats


class Occupancy:
    """Locates standing people on the ground from the foreground masks of several views.

    Attributes:
        covers: For each view that had a mask in the last call of `locate`, the number of figures
            over each pixel.
    """

    def __init__(
        self,
        cameras: Sequence[Camera],
        floor: ground.Floor,
        allowed: Mask,
        height: float,
        width: float,
    ) -> None:
        """Project a figure at every node of `floor` into each view.

        Args:
            cameras: The cameras, resized to the size of their masks.
            floor: The grid over the ground.
            allowed: (columns, rows) the nodes at which new figures may appear.
            height: The usual height of a figure, in metres.
            width: Its width, in metres.
        """
        self.floor, self.height, self._body_width = floor, height, width / floor.cell
        nodes = floor.nodes()
        self._tables = [
            ground.project_figures(camera, nodes, height, width).astype(np.float32)
            for camera in cameras
        ]
        self._chests = []
        self.covers: dict[int, Image] = {}
        for camera, table in zip(cameras, self._tables, strict=True):
            chests = 0.35 * table[..., :2] + 0.65 * table[..., 2:4]
            is_shown = (
                allowed
                & ground.in_view(camera, nodes, height, width)
                & camera.shows(chests)
                & camera.shows(chests + 1)
            )
            self._chests.append((np.flatnonzero(is_shown), *chests[is_shown].astype(int).T))

    def locate(self, masks: Sequence[Image | None], expected: Gaussian) -> tuple[Gaussian, Floats]:
        """Find the figures that explain one moment's foreground.

        Args:
            masks: Each view's foreground, or None for a view that has none.
            expected: (T, 3) the x, y and height of the figures to look for first, in metres.

        Returns:
            The (N, 3) x, y and height of the figures found, in metres, and (N,) the gain of each as
            a share of its area.
        """
        active_views = [n for n, mask in enumerate(masks) if mask is not None]
        scale = np.array([self.floor.cell, self.floor.cell, self.height])
        arrangement = _Arrangement(
            [masks[n] for n in active_views],  # type: ignore[misc]
            [self._tables[n] for n in active_views],
            self._body_width,
        )
        if active_views:
            states = (expected.mean - np.r_[self.floor.origin, 0]) / scale
            for state, covariance in zip(
                states, expected.covariance[:, :2, :2] / self.floor.cell**2, strict=True
            ):
                arrangement.add(
                    state, covariance + (0.2 * self._body_width) ** 2 * np.eye(2), _MIN_GAIN_TO_STAY
                )
            arrangement.refine()
            arrangement.prune()
            if arrangement.add_new_figures(
                [self._chests[n] for n in active_views], self.floor.shape
            ):
                arrangement.refine()
                arrangement.prune()
        self.covers = dict(zip(active_views, arrangement.covers, strict=True))
        means = np.zeros((len(arrangement.figures), 3))
        covariances = np.zeros((len(arrangement.figures), 3, 3))
        gains = np.zeros(len(means))
        for n, figure in enumerate(arrangement.figures):
            means[n, :2], covariances[n, :2, :2] = figure.state[:2], figure.covariance
            means[n, 2], covariances[n, 2, 2], gains[n] = arrangement.estimate_stature(figure)
        return Gaussian(
            means * scale + np.r_[self.floor.origin, 0], covariances * np.outer(scale, scale)
        ), gains


class _Arrangement:
    """One moment's foreground masks, and the figures that have been placed in them so far."""

    def __init__(self, masks: list[Image], tables: list[Floats], body_width: float) -> None:
        self.masks, self.tables, self.body_width = masks, tables, body_width
        self.covers = [np.zeros(mask.shape, np.int16) for mask in masks]
        self._empty_covers = [np.zeros(mask.shape, np.int16) for mask in masks]
        self.figures: list[_Figure] = []

    def add(self, state: Floats, prior_covariance: Floats, min_gain: float) -> None:
        """Add a figure at `state`, which is also the mean of its prior."""
        self.figures.append(
            _Figure(state.copy(), state[:2], prior_covariance, min_gain, prior_covariance)
        )
        self._paint(self.figures[-1], 1)

    def _paint(self, figure: _Figure, count: int) -> None:
        for cover, table in zip(self.covers, self.tables, strict=True):
            silhouettes.paint(cover, table, figure.state, count, 0.0)

    def _gains(self, states: Floats, covers: list[Image] | None = None) -> tuple[Floats, Floats]:
        """Return the (views, N) gains and areas of figures at (N, 3) states, in pixels."""
        views = zip(self.masks, covers or self.covers, self.tables, strict=True)
        areas, uncovered, foreground = np.array(
            [silhouettes.count_pixels(*view, states) for view in views]
        ).swapaxes(0, 1)
        return foreground - _BACKGROUND_COST * (uncovered - foreground), areas

    def _posterior(
        self, figure: _Figure, states: Floats, log_prior: Floats | float
    ) -> tuple[Floats, Floats, Floats]:
        """Weigh (N, 3) states of a figure that is not painted. Return the weights, gains and areas.

        All the gains are divided by one area. If each were divided by its state's area, a small far
        figure inside a near one would fit best.
        """
        gains, areas = self._gains(states)
        sizes = areas[:, len(states) // 2, None]
        scores = (
            _SHARPNESS * (gains / np.maximum(sizes, max(sizes.max() / 3, 20))).sum(axis=0)
            + log_prior
        )
        weights = np.exp(scores - scores.max())
        return weights / weights.sum(), gains, areas

    def refine(self) -> None:
        """Move each figure in turn to its posterior mean, given the others."""
        for figure in self.figures:
            self._paint(figure, -1)
            offsets = _LATTICE @ np.linalg.cholesky(figure.prior_covariance).T * 3
            points = figure.prior_mean + offsets
            log_prior = -4.5 * np.square(_LATTICE).sum(axis=1)
            if others := [other.state[:2] for other in self.figures if other is not figure]:
                squared_distances = np.square(points[:, None] - others).sum(axis=2).min(axis=1)
                log_prior = log_prior - 8 * np.maximum(
                    1 - squared_distances / (0.75 * self.body_width) ** 2, 0
                )
            states = np.column_stack([points, np.full(len(points), figure.state[2])])
            weights = self._posterior(figure, states, log_prior)[0]
            figure.state[:2] = weights @ points
            offsets = points - figure.state[:2]
            figure.covariance = (offsets.T * weights) @ offsets + figure.prior_covariance / 48
            self._paint(figure, 1)

    def _score(self, states: Floats, covers: list[Image] | None = None) -> tuple[Floats, Floats]:
        """Return the (N,) gains of states in pixels, and as shares of their areas.

        The share is -1 where some view shows too little foreground under the figure.
        """
        gains, areas = self._gains(states, covers)
        # A figure that only one of several views sees cannot be contradicted, so it counts less.
        view_counts = np.maximum((areas > 20).sum(axis=0), min(len(areas), _CONFIRMING_VIEWS))
        shares = (gains / np.maximum(areas, 20)).sum(axis=0) / view_counts
        gains_alone = self._gains(states, self._empty_covers)[0]
        is_contradicted = (
            gains_alone
            < areas * (_MIN_FOREGROUND_SHARE - _BACKGROUND_COST * (1 - _MIN_FOREGROUND_SHARE)) - 20
        ).any(axis=0)
        return gains.sum(axis=0), np.where(is_contradicted, -1, shares)

    def prune(self) -> None:
        """Remove the figures that gain too little.

        The worst goes first and the rest are scored again, since only one of two figures that
        explain the same pixels should go.
        """

        def margin(figure: _Figure) -> float:
            self._paint(figure, -1)
            share = self._score(figure.state[None])[1][0]
            self._paint(figure, 1)
            return share - figure.min_gain

        margins = list(map(margin, self.figures))
        removed = []
        for rank, n in enumerate(np.argsort(margins)):
            if margins[n] < 0 and (not rank or margin(self.figures[n]) < 0):
                self._paint(self.figures[n], -1)
                removed.append(n)
        self.figures = [figure for n, figure in enumerate(self.figures) if n not in removed]

    def add_new_figures(self, chests: list[tuple[Indices, ...]], grid: tuple[int, int]) -> bool:
        """Add figures greedily, by their gain in pixels, and tell whether any was added.

        Args:
            chests: For each view, the flat indices of nodes, and the x and the y in pixels of a
                figure's chest at each.
            grid: The grid's shape.
        """
        # Arms and heads stick out of a figure, and must not pass for small ones far behind it.
        halos = [np.zeros_like(cover) for cover in self.covers]
        old_count = len(self.figures)
        foreground_nodes = []

        def paint_halo(figure: _Figure) -> None:
            for halo, table in zip(halos, self.tables, strict=True):
                silhouettes.paint(
                    halo, table, figure.state * (1, 1, _HALO_HEIGHT), 1, _HALO_PADDING
                )

        for figure in self.figures:  # A figure that fits badly must not keep a better one out.
            gains, areas = self._gains(figure.state[None], self._empty_covers)
            fits = np.sort((gains / np.maximum(areas, 20))[:, 0])
            if fits[-_CONFIRMING_VIEWS:].min() > _GOOD_FIT or len(fits) == 1:
                paint_halo(figure)
        for (nodes, x, y), mask, halo in zip(chests, self.masks, halos, strict=True):
            foreground_nodes.append(nodes[(mask[y, x] > 0) & (halo[y, x] == 0)])
        stature = np.mean([1.0, *(figure.state[2] for figure in self.figures)])
        nodes = np.unique(np.concatenate(foreground_nodes))
        candidates = np.column_stack([*np.unravel_index(nodes, grid), np.full(len(nodes), stature)])
        while len(candidates) and len(self.figures) < old_count + _MAX_NEW_FIGURES:
            pixels, shares = self._score(candidates, halos)
            if not (is_good := shares >= _MIN_GAIN_TO_ENTER).any():
                break
            candidates, best = candidates[is_good], np.argmax(pixels[is_good])
            self.add(candidates[best], (0.6 * self.body_width) ** 2 * np.eye(2), _MIN_GAIN_TO_ENTER)
            paint_halo(self.figures[-1])
        return len(self.figures) > old_count

    def estimate_stature(self, figure: _Figure) -> tuple[float, float, float]:
        """Return the mean and variance of a figure's stature, and its gain over its area."""
        self._paint(figure, -1)
        states = np.column_stack([np.tile(figure.state[:2], (len(_STATURES), 1)), _STATURES])
        weights, gains, areas = self._posterior(
            figure, states, -0.5 * ((_STATURES - figure.state[2]) / 0.1) ** 2
        )
        self._paint(figure, 1)
        mean = float(weights @ _STATURES)
        share = gains.sum(axis=0) @ weights / max(areas.sum(axis=0) @ weights, 1)
        return mean, float(weights @ (_STATURES - mean) ** 2), float(share)
