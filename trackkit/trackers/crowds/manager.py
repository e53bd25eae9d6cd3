"""The cycle of multi-target tracking: predict, associate, update, start and end tracks."""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

from trackkit.filters import association, kalman
from trackkit.filters.kalman import Gaussian
from trackkit.observe import colour_histograms
from trackkit.state import Stateful
from trackkit.trackers.crowds import history, labels
from trackkit.trackers.crowds.associator import Associator
from trackkit.trackers.crowds.history import Row
from trackkit.trackers.crowds.lifecycle import Deleter, Initiator
from trackkit.trackers.crowds.motion import Motion
from trackkit.trackers.crowds.particles import MixtureLikelihood, TrackParticles
from trackkit.trackers.crowds.settings import LinkingSettings
from trackkit.trackers.crowds.table import Scan, empty_table, states_of
from trackkit.types import Array, Floats, Indices, Mask

_MAX_LAG = 300
_CLEAR_VIEW = 0.15  # The square of the share of a box that must show for its colours to be kept.


class TrackManager(Stateful):
    """Keeps all the tracks. Call `predict` and then `update` in each step.

    Attributes:
        table: The tracks, as `empty_table` lays them out.
        lag: The number of later steps after which a step's `row` is final.
    """

    state_fields = {"all": "table", "step": "step", "next_id": "next_id", "rng": "rng"}

    def __init__(
        self,
        motion: Motion,
        settings: LinkingSettings,
        steps_per_second: float,
        views: int,
        rng: Generator,
        initiator: Initiator | None = None,
        deleter: Deleter | None = None,
        associator: Associator | None = None,
    ) -> None:
        """Start with no tracks. By default, targets may come and go at any time."""
        self.motion, self.rng, self._rate = motion, rng, steps_per_second
        self.lag = min(round(settings.lag * steps_per_second), _MAX_LAG)
        self.step, self.next_id = -1, 0
        self._associator = associator or Associator(motion, settings)
        self._initiator = initiator or Initiator(settings, steps_per_second)
        self._deleter = deleter or Deleter(self.lag, steps_per_second)
        self._particles = TrackParticles(settings, rng) if settings.filter == "particle" else None
        particle_count = settings.particles if self._particles else 0
        self.table = empty_table(motion.measurement_size, views, particle_count, self.lag)

    def restore(self, arrays: Mapping[str, Array], prefix: str = "") -> None:
        """Take on a saved state. The table's fields are matched by position, and not by name."""
        layout = self.table.dtype
        super().restore(arrays, prefix)
        saved, self.table = self.table, np.zeros(len(self.table), layout)
        self.table["past_colours"] = np.nan
        for name, saved_name in zip(layout.names or (), saved.dtype.names or (), strict=False):
            self.table[name] = saved[saved_name]

    @property
    def state(self) -> Gaussian:
        """A copy of every track's mean and covariance."""
        return states_of(self.table)

    def predict(self, elapsed: float, step: int, camera: Floats | None = None) -> None:
        """Move every track on by `elapsed` seconds, to the step numbered `step`.

        `camera` is the (3, 3) map that the background has moved by, for tracks of boxes.
        """
        self._transition = self.motion.transition(elapsed)
        self._offset: Floats = np.zeros(len(self._transition))
        if camera is not None:
            self._transition, self._offset = self.motion.with_camera(self._transition, camera)
        self._velocities: dict[int, Gaussian] = {}
        self.step = step
        self.table["past_colours"][:, step % (self.lag + 1)] = np.nan
        self._elapsed, self._previous = elapsed, self.state
        self._noise = self.motion.noise(self.table["mean"], elapsed)
        self._apply_motion()

    def _apply_motion(self) -> None:
        mean, covariance = kalman.predict(self._previous, self._transition, self._noise)
        self._prior = Gaussian(mean + self._offset, covariance)
        self.table["mean"], self.table["covariance"] = self._prior
        if self._velocities:
            rows, picker = list(self._velocities), np.eye(mean.shape[1])[-2:]
            velocities, noise = map(np.array, zip(*self._velocities.values(), strict=True))
            updated = kalman.update(states_of(self.table[rows]), velocities, picker, noise)
            self.table["mean"][rows], self.table["covariance"][rows] = updated

    def measure_velocities(self, rows: Indices, velocities: Floats, sds: Floats) -> None:
        """After `predict`, take in (K, 2) velocities of some tracks, with their (K,) sds."""
        measured = map(Gaussian, velocities, sds[:, None, None] ** 2 * np.eye(2))
        self._velocities = dict(zip(rows.tolist(), measured, strict=True))
        self._apply_motion()

    def expected(self, within: float) -> Gaussian:
        """Return the expected measurements of the confirmed tracks whose position is well known.

        Args:
            within: The largest sd of a position, as a share of the target's size.
        """
        (mean, covariance), size = self.state, self.motion.measurement_size
        variances = np.trace(covariance[:, :2, :2], axis1=1, axis2=2)
        is_known = variances < (within * self.motion.sizes(mean)) ** 2
        chosen = is_known & (self.table["id"] >= 0) & (self.table["has_left"] == 0)
        return Gaussian(mean[chosen, :size], covariance[chosen, :size, :size])

    def update(self, scans: list[Scan]) -> None:
        """Take in a step's scans in turn, as the views are in Sankaranarayanan 2009, §4.1.4."""
        old = len(self.table)
        likelihoods: list[list[MixtureLikelihood]] = [[] for _ in range(old)]
        seen = 1.0 * (self.table["last_step"] == self.step)
        for index, scan in enumerate(scans):
            weights = self._update_with(scan, likelihoods, is_first=index == 0)
            seen = np.maximum(seen, weights[:old].sum(axis=1))
        if self._particles:
            self._particles.set_motion(self._transition, self._offset)
            for row, terms in enumerate(likelihoods):
                velocity = self._velocities.get(row)
                self._particles.step(self.table[row], self._noise[row], terms, velocity)
        history.smooth(self.table[:old], self._previous, self._transition, self._prior)
        self._record(np.r_[seen, np.ones(len(self.table) - old)])
        if scans:
            self._confirm()
        self._delete(self._deleter.ended(self.table, self.step))

    def coast(self) -> None:
        """Take the place of `update` in a step without measuring. What was in sight stays so."""
        tracks = self.table
        in_sight = tracks["last_step"] == self.step - 1
        tracks["last_step"] += in_sight
        tracks["total_quality"] += in_sight * tracks["total_quality"] / tracks["hits"]
        tracks["hits"] += in_sight
        now, before = np.array([self.step, self.step - 1]) % (self.lag + 1)
        tracks["past_colours"][:, now] = tracks["past_colours"][:, before]
        self.update([])

    def mark_outside(self, outside: Mask) -> None:
        """Note which tracks are out of every view, so that whoever comes in there is new."""
        self.table["has_left"] |= self._deleter.has_left(self.table, self.step, outside)

    def row(self, step: float) -> Row:
        """Return the smoothed targets of a recent step, which may lie between two whole ones."""
        return history.row(self.table, step, self.step)

    def appearances(self, indices: Indices, step: float) -> Floats:
        """Describe some tracks' colours at a recent step, or give NaN if none were measured."""
        return self.table["past_colours"][indices, int(step) % (self.lag + 1)]

    def _delete(self, ended: Mask) -> None:
        if ended.any():
            self.table = self.table[~ended]

    def _update_with(
        self, scan: Scan, likelihoods: list[list[MixtureLikelihood]], is_first: bool
    ) -> Floats:
        """Update with one scan, start tracks from the rest, and return the (T, M) weights."""
        tracks = self.table
        manoeuvre = self.motion.manoeuvre(tracks["mean"], self._elapsed) * is_first
        weights, manoeuvred = self._associator.associate(tracks, scan, manoeuvre)
        if is_first:
            self._noise = self._noise + manoeuvred[:, None, None] * manoeuvre
            self._apply_motion()
        prior = self.state
        tracks["mean"], tracks["covariance"] = association.weighted_update(
            prior, *scan.measured, weights
        )
        if self._particles:
            for index, terms in enumerate(likelihoods):
                track_prior = Gaussian(prior.mean[index], prior.covariance[index])
                terms.append(MixtureLikelihood.of(track_prior, scan.measured, weights[index]))
        hit = (weights.sum(axis=1) > 0.5) & (tracks["last_step"] < self.step)
        tracks["last_step"][hit] = self.step
        tracks["hits"] += hit
        tracks["total_quality"] += hit * (weights @ scan.quality)
        self._learn_colours(weights * (weights > 0.7), scan)
        if scan.classes is not None:
            labels.vote(tracks, weights * scan.quality, scan.classes)
        self._start(scan, self._initiator.unexplained(tracks, scan, weights))
        return weights

    def _learn_colours(self, weights: Floats, scan: Scan) -> None:
        """Move each track's histograms towards its measurements', over about two seconds."""
        tracks, gained = self.table, weights @ scan.visibility**2
        tracks["colour_weight"] = np.minimum(tracks["colour_weight"] + gained, 2 * self._rate + 2)
        colours = np.einsum("tm,mv,mvb->tvb", weights, scan.visibility**2, scan.colours)
        is_clear = gained.sum(axis=1) > _CLEAR_VIEW
        slot = self.step % (self.lag + 1)
        tracks["past_colours"][is_clear, slot] = colour_histograms.summarise(colours[is_clear])
        total = np.maximum(tracks["colour_weight"], 1e-9)[..., None]
        tracks["colours"] += (colours - gained[..., None] * tracks["colours"]) / total
        tracks["colours"] = np.maximum(tracks["colours"], 0)

    def _start(self, scan: Scan, chosen: Indices) -> None:
        if not len(chosen):
            return
        new, size = np.zeros(len(chosen), self.table.dtype), self.motion.measurement_size
        new["id"], new["first_step"], new["last_step"], new["hits"] = -1, self.step, self.step, 1
        new["mean"][:, :size] = scan.measured.mean[chosen]
        new["covariance"][:, :size, :size] = scan.measured.covariance[chosen]
        manoeuvre = self.motion.manoeuvre(new["mean"], self._elapsed)
        new["covariance"][:, size:, size:] = manoeuvre[:, size:, size:]
        new["total_quality"] = new["confidence"] = scan.quality[chosen]
        new["colours"], new["past_colours"] = scan.colours[chosen], np.nan
        new["colour_weight"] = scan.visibility[chosen] ** 2
        if scan.classes is not None:
            new["classes"][:, 0], new["votes"][:, 0] = scan.classes[chosen], scan.quality[chosen]
        if self._particles:
            new["particles"] = [self._particles.draw(track) for track in new]
        self.table = np.concatenate([self.table, new])

    def _record(self, seen: Floats) -> None:
        tracks = self.table
        earned = np.maximum(seen, 0.2) * (tracks["total_quality"] / tracks["hits"])
        tracks["confidence"] += min(self._elapsed, 0.5) * (earned - tracks["confidence"])
        history.record(tracks, self.step, seen)

    def _confirm(self) -> None:
        """Give each newly confirmed track an id, or merge it into the hidden track that it is."""
        tracks, merged = self.table, np.zeros(len(self.table), bool)
        is_due = self._initiator.confirmed(tracks) & (tracks["last_step"] == self.step)
        for index in np.flatnonzero(is_due).tolist():
            latest_loss = tracks["first_step"][index] + self._initiator.hits_needed / 2
            is_hidden = (tracks["id"] >= 0) & (tracks["last_step"] < latest_loss)
            odds = self._associator.same_target_odds(tracks, index) * is_hidden
            if odds.max() > 0.3:
                self._merge(int(np.argmax(odds)), index)
                merged[index] = True
            else:
                tracks["id"][index], self.next_id = self.next_id, self.next_id + 1
        self._delete(merged)

    def _merge(self, hidden: int, new: int) -> None:
        track, found = self.table[hidden : hidden + 1], self.table[new]
        before, identity = states_of(track), np.eye(len(found["mean"]))
        track["mean"], track["covariance"] = kalman.update(
            before, found["mean"], identity, found["covariance"]
        )
        history.revise(track, before)
        history.adopt(track, found, self.step)
        track["last_step"], track["particles"] = found["last_step"], found["particles"]
