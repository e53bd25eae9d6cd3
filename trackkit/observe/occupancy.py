"""Placing figures on the ground until they explain the foreground of every view.

A blob is not a person: people merge in one view, and one person falls apart. So each figure is
moved to where it explains the most that no other does, and those that explain too little go.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trackkit.filters.kalman import Gaussian
from trackkit.geometry import floor as ground
from trackkit.geometry.cameras import Camera
from trackkit.observe import silhouettes
from trackkit.types import Floats, Image, Indices, Mask

_BARE = 0.5  # What a pixel of background under a figure costs, where one of foreground gains 1.
_SHARPNESS = 45.0  # Log likelihood of a whole figure's pixels. They are far from independent.
_TO_STAY, _TO_ENTER = 0.1, 0.2  # Of its own pixels, the share that a figure must gain.
_WITNESSES = 2
_SURE = 0.2
_FILLED = 0.2  # The foreground that every view must show under a figure.
_MAX_NEW = 40
_GIRTH, _HEADROOM = 0.25, 1.07
_LATTICE = np.stack(np.meshgrid(*[np.linspace(-1, 1, 13)] * 2), axis=-1).reshape(-1, 2)
_STATURES = np.linspace(0.6, 1.3, 22)


@dataclass
class _Figure:
    """In the grid's units. `expected` and `doubt` are its prior; `spread` is its posterior's."""

    place: Floats
    expected: Floats
    doubt: Floats
    needs: float
    spread: Floats


class Occupancy:
    def __init__(
        self,
        cameras: Sequence[Camera],
        floor: ground.Floor,
        allowed: Mask,
        height: float,
        width: float,
    ) -> None:
        """cameras: at the size of the masks. allowed: the nodes at which figures may appear."""
        self.floor, self.height, self._body = floor, height, width / floor.cell
        nodes = floor.nodes()
        self._tables = [ground.figures(c, nodes, height, width).astype(np.float32) for c in cameras]
        self._chests = []
        self.covers: dict[int, Image] = {}
        """For each view that was not blind, the figures over each pixel at the last placing."""
        for camera, table in zip(cameras, self._tables, strict=True):
            chests = 0.35 * table[..., :2] + 0.65 * table[..., 2:4]
            shown = (
                allowed
                & ground.in_view(camera, nodes, height, width)
                & camera.shows(chests)
                & camera.shows(chests + 1)
            )
            self._chests.append((np.flatnonzero(shown), *chests[shown].astype(int).T))

    def place(self, masks: Sequence[Image | None], expected: Gaussian) -> tuple[Gaussian, Floats]:
        """Each figure's (N, 3) place and height, and (N,) the share of its pixels that it gains.

        masks: None for a view that is blind. expected: (T, 3), the figures that are looked for
        first.
        """
        live = [n for n, mask in enumerate(masks) if mask is not None]
        scale = np.array([self.floor.cell, self.floor.cell, self.height])
        scene = _Scene([masks[n] for n in live], [self._tables[n] for n in live], self._body)  # type: ignore[misc]
        if live:
            places = (expected.mean - np.r_[self.floor.origin, 0]) / scale
            for place, covariance in zip(
                places, expected.covariance[:, :2, :2] / self.floor.cell**2, strict=True
            ):
                scene.add(place, covariance + (0.2 * self._body) ** 2 * np.eye(2), _TO_STAY)
            scene.settle()
            scene.prune()
            if scene.fill([self._chests[n] for n in live], self.floor.shape):
                scene.settle()
                scene.prune()
        self.covers = dict(zip(live, scene.covers, strict=True))
        means, covariances = np.zeros((len(scene.figures), 3)), np.zeros((len(scene.figures), 3, 3))
        gains = np.zeros(len(means))
        for n, figure in enumerate(scene.figures):
            means[n, :2], covariances[n, :2, :2] = figure.place[:2], figure.spread
            means[n, 2], covariances[n, 2, 2], gains[n] = scene.stature(figure)
        return Gaussian(
            means * scale + np.r_[self.floor.origin, 0], covariances * np.outer(scale, scale)
        ), gains


class _Scene:
    """One moment's masks, and the figures that stand in them so far."""

    def __init__(self, masks: list[Image], tables: list[Floats], body: float) -> None:
        self.masks, self.tables, self.body = masks, tables, body
        self.covers = [np.zeros(mask.shape, np.int16) for mask in masks]
        self._bare = [np.zeros(mask.shape, np.int16) for mask in masks]
        self.figures: list[_Figure] = []

    def add(self, place: Floats, doubt: Floats, needs: float) -> None:
        self.figures.append(_Figure(place.copy(), place[:2], doubt, needs, doubt))
        self._paint(self.figures[-1], 1)

    def _paint(self, figure: _Figure, count: int) -> None:
        for cover, table in zip(self.covers, self.tables, strict=True):
            silhouettes.paint(cover, table, figure.place, count, 0.0)

    def _gains(self, places: Floats, covers: list[Image] | None = None) -> tuple[Floats, Floats]:
        """(views, N) pixels gained, and pixels in all."""
        views = zip(self.masks, covers or self.covers, self.tables, strict=True)
        areas, free, found = np.array(
            [silhouettes.explained(*view, places) for view in views]
        ).swapaxes(0, 1)
        return found - _BARE * (free - found), areas

    def _posterior(
        self, figure: _Figure, places: Floats, log_prior: Floats | float
    ) -> tuple[Floats, Floats, Floats]:
        """Weights on some places for a figure that is not painted, with `_gains`.

        Pixels are counted against one size for all places. Against each place's own, a small far
        figure inside a near one would fit best.
        """
        gains, areas = self._gains(places)
        sizes = areas[:, len(places) // 2, None]
        scores = (
            _SHARPNESS * (gains / np.maximum(sizes, max(sizes.max() / 3, 20))).sum(axis=0)
            + log_prior
        )
        weights = np.exp(scores - scores.max())
        return weights / weights.sum(), gains, areas

    def settle(self) -> None:
        for figure in self.figures:
            self._paint(figure, -1)
            offsets = _LATTICE @ np.linalg.cholesky(figure.doubt).T * 3
            points = figure.expected + offsets
            log_prior = -4.5 * np.square(_LATTICE).sum(axis=1)
            if others := [other.place[:2] for other in self.figures if other is not figure]:
                apart = np.square(points[:, None] - others).sum(axis=2).min(axis=1)
                log_prior = log_prior - 8 * np.maximum(1 - apart / (0.75 * self.body) ** 2, 0)
            places = np.column_stack([points, np.full(len(points), figure.place[2])])
            weights = self._posterior(figure, places, log_prior)[0]
            figure.place[:2] = weights @ points
            offsets = points - figure.place[:2]
            figure.spread = (offsets.T * weights) @ offsets + figure.doubt / 48
            self._paint(figure, 1)

    def _worth(self, places: Floats, covers: list[Image] | None = None) -> tuple[Floats, Floats]:
        """(N,) pixels gained, and that as a share of the figure; nothing where a view denies it."""
        gains, areas = self._gains(places, covers)
        # What only one of several views sees has nothing to deny it, and counts for less.
        watchers = np.maximum((areas > 20).sum(axis=0), min(len(areas), _WITNESSES))
        shares = (gains / np.maximum(areas, 20)).sum(axis=0) / watchers
        alone = self._gains(places, self._bare)[0]
        denied = (alone < areas * (_FILLED - _BARE * (1 - _FILLED)) - 20).any(axis=0)
        return gains.sum(axis=0), np.where(denied, -1, shares)

    def prune(self) -> None:
        """Of two figures that explain the same pixels only one goes, so the worst goes first."""

        def margin(figure: _Figure) -> float:
            self._paint(figure, -1)
            share = self._worth(figure.place[None])[1][0]
            self._paint(figure, 1)
            return share - figure.needs

        margins = list(map(margin, self.figures))
        gone = []
        for rank, n in enumerate(np.argsort(margins)):
            if margins[n] < 0 and (not rank or margin(self.figures[n]) < 0):
                self._paint(self.figures[n], -1)
                gone.append(n)
        self.figures = [figure for n, figure in enumerate(self.figures) if n not in gone]

    def fill(self, chests: list[tuple[Indices, ...]], grid: tuple[int, int]) -> bool:
        """Add figures, the one that gains the most pixels first. Says whether any was added.

        chests: for each view, nodes and the pixel of a figure's chest there.
        """
        # Arms and heads stick out of a figure, and must not pass for small ones far behind it.
        halos = [np.zeros_like(cover) for cover in self.covers]
        before = len(self.figures)
        found = []

        def surround(figure: _Figure) -> None:
            for halo, table in zip(halos, self.tables, strict=True):
                silhouettes.paint(halo, table, figure.place * (1, 1, _HEADROOM), 1, _GIRTH)

        for figure in self.figures:  # One that fits badly must not keep a better one out.
            gains, areas = self._gains(figure.place[None], self._bare)
            fits = np.sort((gains / np.maximum(areas, 20))[:, 0])
            if fits[-_WITNESSES:].min() > _SURE or len(fits) == 1:
                surround(figure)
        for (nodes, x, y), mask, halo in zip(chests, self.masks, halos, strict=True):
            found.append(nodes[(mask[y, x] > 0) & (halo[y, x] == 0)])
        stature = np.mean([1.0, *(figure.place[2] for figure in self.figures)])
        nodes = np.unique(np.concatenate(found))
        candidates = np.column_stack([*np.unravel_index(nodes, grid), np.full(len(nodes), stature)])
        while len(candidates) and len(self.figures) < before + _MAX_NEW:
            pixels, shares = self._worth(candidates, halos)
            if not (good := shares >= _TO_ENTER).any():
                break
            candidates, best = candidates[good], np.argmax(pixels[good])
            self.add(candidates[best], (0.6 * self.body) ** 2 * np.eye(2), _TO_ENTER)
            surround(self.figures[-1])
        return len(self.figures) > before

    def stature(self, figure: _Figure) -> tuple[float, float, float]:
        """Its mean and variance, and the share of its pixels that the figure gains."""
        self._paint(figure, -1)
        places = np.column_stack([np.tile(figure.place[:2], (len(_STATURES), 1)), _STATURES])
        weights, gains, areas = self._posterior(
            figure, places, -0.5 * ((_STATURES - figure.place[2]) / 0.1) ** 2
        )
        self._paint(figure, 1)
        mean = float(weights @ _STATURES)
        share = gains.sum(axis=0) @ weights / max(areas.sum(axis=0) @ weights, 1)
        return mean, float(weights @ (_STATURES - mean) ** 2), float(share)
