"""Births, deaths and identities, from scans of measurements."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from trackkit.filters import association, kalman
from trackkit.filters.kalman import Gaussian
from trackkit.observe.clothes import BINS
from trackkit.state import Stateful
from trackkit.trackers.crowd import history
from trackkit.trackers.crowd.clouds import Claims, Clouds
from trackkit.trackers.crowd.history import Row
from trackkit.trackers.crowd.motion import Motion
from trackkit.trackers.crowd.settings import CrowdSettings
from trackkit.types import Array, Floats, Mask

MAX_TARGETS = 1000
_MAX_LAG = 300
_ASSOCIATIONS = {"jpda": association.jpda, "likeliest": association.likeliest}
# New and false measurements on a square of a target's size, over the odds of a hit.
_CLUTTER = 0.005
_SWERVES = 0.01
_ALIKE = 0.75  # The likeness of colours that says nothing either way.
_SURE = 0.75  # The mean quality of a new target's measurements.


class Scan(NamedTuple):
    """M measurements of a place and sizes, in which no target appears twice.

    quality: (M,) from 0 to 1. colours: (M, views, BINS). shown: (M, views), how much of each was
    seen.
    """

    measured: Gaussian
    quality: Floats
    colours: Floats
    shown: Floats


class Tracks(Stateful):
    """Call `predict` and then `update` in each step. `row` is final once `lag` more have passed."""

    changing = ("all", "step", "next_id", "rng")

    def __init__(
        self, motion: Motion, settings: CrowdSettings, fps: float, views: int, rng: Generator
    ) -> None:
        self.motion, self.settings, self.rng, self._fps = motion, settings, rng, fps
        self.lag = min(round(settings.lag * fps), _MAX_LAG)
        self.step, self.next_id = -1, 0
        self._clouds = Clouds(settings, rng) if settings.filter == "particle" else None
        full = motion.measured + 2
        counts = [(name, "<i8") for name in ("id", "born", "last", "hits", "gone")]
        shapes = {
            "mean": (full,),
            "covariance": (full, full),
            "quality": (),
            "belief": (),
            "colours": (views, BINS),
            "shown": (views,),
            "cloud": (settings.particles if self._clouds else 0, 5),
            **history.fields(self.lag + 1, motion.measured),
        }
        self.all = np.zeros(0, [*counts, *((name, "<f8", shape) for name, shape in shapes.items())])

    @property
    def belief(self) -> Gaussian:
        return Gaussian(self.all["mean"].copy(), self.all["covariance"].copy())

    def predict(self, elapsed: float, step: int) -> None:
        self.step = step
        self._elapsed, self._before = elapsed, self.belief
        self._noise = self.motion.noise(self.all["mean"], elapsed)
        self._advance()

    def _advance(self) -> None:
        transition = self.motion.transition(self._elapsed)
        self._prior = kalman.predict(self._before, transition, self._noise)
        self.all["mean"], self.all["covariance"] = self._prior

    def expected(self, within: float) -> Gaussian:
        """The measured part of the confirmed targets that are known to `within` of their size."""
        mean, covariance = self.belief
        sure = (
            np.trace(covariance[:, :2, :2], axis1=1, axis2=2)
            < (within * self.motion.sizes(mean)) ** 2
        )
        chosen, size = sure & (self.all["id"] >= 0) & (self.all["gone"] == 0), self.motion.measured
        return Gaussian(mean[chosen, :size], covariance[chosen, :size, :size])

    def update(self, scans: list[Scan]) -> None:
        """Scans are taken in turn, as the views are in Sankaranarayanan 2009, §4.1.4."""
        old = len(self.all)
        claims: list[list[Claims]] = [[] for _ in range(old)]
        seen = np.zeros(old)
        for n, scan in enumerate(scans):
            weights = self._take(scan, claims, first=n == 0)
            seen = np.maximum(seen, weights[:old].sum(axis=1))
        transition = self.motion.transition(self._elapsed)
        if self._clouds:
            for track, noise, own in zip(self.all[:old], self._noise, claims, strict=True):
                self._clouds.step(track, transition, noise, own)
        history.smooth(self.all[:old], self._before, transition, self._prior)
        self._record(np.r_[seen, np.ones(len(self.all) - old)])
        self._confirm()
        unseen = self.step - self.all["last"]
        patience = np.where(self.all["id"] >= 0, max(self.lag, 1), max(0.2 * self._fps, 1))
        self._keep(unseen <= patience)

    def retire(self, outside: Mask) -> None:
        """A target that is unseen and out of sight has left, and whoever comes in there is new."""
        self.all["gone"] |= outside & (self.step - self.all["last"] > 0.3 * self._fps)

    def _keep(self, chosen: Mask) -> None:
        if not chosen.all():
            self.all = self.all[chosen]

    def row(self, step: float) -> Row:
        return history.row(self.all, step, self.step)

    def _odds(self, belief: Gaussian, measured: Gaussian) -> Floats:
        """(T, M) likelihood of each measurement against clutter. Sizes can count only against."""
        size = self.motion.measured
        sizes = self.motion.sizes(belief.mean)[:, None]
        misses = measured.mean - belief.mean[:, None, :size]
        spread = belief.covariance[:, None, :size, :size] + measured.covariance
        place = Gaussian(np.zeros(2), spread[..., :2, :2]).log_density(misses[..., :2])
        squares = (misses[..., 2:] ** 2 / np.diagonal(spread, axis1=2, axis2=3)[..., 2:]).sum(
            axis=2
        )
        present = 1 - self.all["gone"][:, None]
        return present * np.exp(place) * sizes**2 / _CLUTTER / (1 + squares / 8) ** 4

    def _likeness(self, colours: Floats, shown: Floats) -> Floats:
        """(T, M) odds from colours. Each view compares only with itself."""
        tracks = self.all
        alike = np.einsum("tvb,mvb->tmv", np.sqrt(tracks["colours"]), np.sqrt(colours))
        trust = np.minimum(tracks["shown"], 1)[:, None] * np.minimum(shown, 1)
        return np.exp(
            self.settings.appearance
            * np.minimum(trust * (alike - _ALIKE), 0.2).sum(axis=2).clip(-1, 0.3)
        )

    def _take(self, scan: Scan, claims: list[list[Claims]], first: bool) -> Floats:
        """Update with one scan, start targets from the rest, and give the (T, M) weights."""
        tracks, belief = self.all, self.belief
        swerve = self.motion.swerve(belief.mean, self._elapsed) * first
        steady = self._odds(belief, scan.measured)
        sudden = _SWERVES * self._odds(
            Gaussian(belief.mean, belief.covariance + swerve), scan.measured
        )
        odds = (steady + sudden) * self._likeness(scan.colours, scan.shown)
        odds *= np.where(tracks["id"] >= 0, 1, 0.1)[:, None]
        weights = _ASSOCIATIONS[self.settings.association](np.minimum(odds, 1e9))
        if first:
            swerved = (weights * sudden / (steady + sudden + 1e-300)).sum(axis=1)
            self._noise = self._noise + swerved[:, None, None] * swerve
            self._advance()
            belief = self.belief
        tracks["mean"], tracks["covariance"] = association.weighted_update(
            belief, *scan.measured, weights
        )
        if self._clouds:
            for n, own in enumerate(claims):
                prior = Gaussian(belief.mean[n], belief.covariance[n])
                own.append(Claims.of(prior, scan.measured, weights[n]))
        hit = (weights.sum(axis=1) > 0.5) & (tracks["last"] < self.step)
        tracks["last"][hit] = self.step
        tracks["hits"] += hit
        tracks["quality"] += hit * (weights @ scan.quality)
        self._learn_colours(weights * (weights > 0.7), scan)
        self._start(scan, np.flatnonzero(weights.sum(axis=0) < 0.4)[: MAX_TARGETS - len(tracks)])
        return weights

    def _learn_colours(self, weights: Floats, scan: Scan) -> None:
        tracks, shown = self.all, weights @ scan.shown**2
        tracks["shown"] = np.minimum(tracks["shown"] + shown, 2 * self._fps + 2)
        colours = np.einsum("tm,mv,mvb->tvb", weights, scan.shown**2, scan.colours)
        tracks["colours"] += (colours - shown[..., None] * tracks["colours"]) / np.maximum(
            tracks["shown"], 1e-9
        )[..., None]
        tracks["colours"] = np.maximum(tracks["colours"], 0)

    def _start(self, scan: Scan, chosen: Array) -> None:
        if not len(chosen):
            return
        new, size = np.zeros(len(chosen), self.all.dtype), self.motion.measured
        new["id"], new["born"], new["last"], new["hits"] = -1, self.step, self.step, 1
        new["mean"][:, :size] = scan.measured.mean[chosen]
        new["covariance"][:, :size, :size] = scan.measured.covariance[chosen]
        swerve = self.motion.swerve(new["mean"], self._elapsed)
        new["covariance"][:, size:, size:] = swerve[:, size:, size:]
        new["quality"] = scan.quality[chosen]
        new["colours"] = scan.colours[chosen]
        new["shown"] = scan.shown[chosen] ** 2
        new["belief"] = scan.quality[chosen]
        if self._clouds:
            new["cloud"] = [self._clouds.drawn(track) for track in new]
        self.all = np.concatenate([self.all, new])

    def _record(self, seen: Floats) -> None:
        tracks = self.all
        earned = np.maximum(seen, 0.2) * (tracks["quality"] / tracks["hits"])
        tracks["belief"] += min(self._elapsed, 0.5) * (earned - tracks["belief"])
        history.record(tracks, self.step, seen)

    def _confirm(self) -> None:
        """A new target that has lasted gets an id, or turns out to be one that was hidden."""
        tracks = self.all
        needed = max(self.settings.confirm * self._fps, 3 if self.settings.confirm else 1)
        ready = (
            (tracks["id"] < 0)
            & (tracks["hits"] >= needed)
            & (tracks["quality"] >= _SURE * tracks["hits"])
        )
        kept = np.ones(len(tracks), bool)
        for n in np.flatnonzero(ready):
            size = self.motion.measured
            found = Gaussian(
                tracks["mean"][n, None, :size], tracks["covariance"][n, None, :size, :size]
            )
            odds = (
                self._odds(self.belief, found)
                * self._likeness(tracks["colours"][n, None], tracks["shown"][n, None])
            )[:, 0]
            odds *= (tracks["id"] >= 0) & (tracks["last"] < tracks["born"][n] + needed / 2)
            if odds.max() > 0.3:
                self._resume(int(np.argmax(odds)), int(n))
                kept[n] = False
            else:
                tracks["id"][n], self.next_id = self.next_id, self.next_id + 1
        self._keep(kept)

    def _resume(self, hidden: int, new: int) -> None:
        track, found = self.all[hidden : hidden + 1], self.all[new]
        before = Gaussian(track["mean"].copy(), track["covariance"].copy())
        whole = np.eye(len(found["mean"]))
        track["mean"], track["covariance"] = kalman.update(
            before, found["mean"], whole, found["covariance"]
        )
        history.revise(track, before)
        history.adopt(track, found, self.step)
        track["last"], track["cloud"] = found["last"], found["cloud"]
