"""One frame of the default tracker: look, search if in doubt, filter, judge, and learn."""

import numpy as np
from numpy.random import Generator

from trackkit.filters.engine import ParticleFilter
from trackkit.filters.particles import Particles
from trackkit.trackers.base import PIXEL_SD, BoxEstimate, BoxTracker
from trackkit.trackers.box.hybrid.appearance import AppearanceModel
from trackkit.trackers.box.hybrid.confidence import ConfidenceModel
from trackkit.trackers.box.hybrid.model import Evidence, HybridModel, Localisation, sight
from trackkit.trackers.box.hybrid.occlusion import OcclusionDetector
from trackkit.trackers.box.hybrid.redetection import Redetector
from trackkit.trackers.box.hybrid.settings import HybridSettings
from trackkit.types import Box, Floats, Image, Status

_FOUND_INSTEAD = 0.21  # The recognition that a find needs to replace a doubtful box.
_FOUND_WHEN_STEERED = 0.14
_CHANGING_FAST = 0.2  # Below this strength, every frame is learned.
_FIRST_FRAMES = 6  # So are these.
_MODE_RADIUS = 0.4  # In box sides: particles farther from the peak belong to another mode.
_LEAST_SIDE = 4
_HIDDEN_CONFIDENCE = 0.8  # What is left of the confidence after each frame out of sight.
_HIDDEN_STEP = 0.25  # In sizes: the random walk that stands for a hidden target's motion.


class HybridTracker(BoxTracker):
    settings_type = HybridSettings
    state_fields = {
        "looks": "looks",
        "memory": "memory",
        "presence": "presence",
        "trust": "trust",
        "filter": "filter",
        "centre": "centre",
        "size": "size",
        "sd": "sd",
        "confidence": "confidence",
        "age": "age",
        "unsure_for": "unsure_for",
        "steered": "steered",
        "confined": "confined",
    }

    def __init__(self, image: Image, box: Box, settings: HybridSettings, rng: Generator) -> None:
        self.settings = settings
        self.centre: Floats = np.array(box.centre)
        self.size: Floats = np.array([box.w, box.h], float)
        self._first_size = self.size
        self.looks = AppearanceModel(image, self.centre, self.size, settings)
        first = sight(self.looks, image, self.centre, self.size)
        self.model = HybridModel(
            self.looks.look(image, self.centre, self.size), self.size, settings
        )
        self.filter = ParticleFilter(
            self.model, np.r_[self.centre, np.log(self.size)], settings, rng
        )
        self.memory = Redetector(self.looks, self.size)
        self.presence = OcclusionDetector(image, first, self.size)
        self.trust = ConfidenceModel()
        self.sd, self.confidence = np.full(2, PIXEL_SD), 1.0
        self.age = self.unsure_for = 0
        self.steered = self.confined = False

    def update(self, image: Image) -> BoxEstimate:
        self.age += 1
        sighting = sight(self.looks, image, self.centre, self.size)
        was_hidden = self.presence.hidden
        self.presence.judge(image, sighting, self.size)
        if self.presence.hidden:
            self._become_unsure()
        found = self._search(image, sighting) if self.unsure_for else None
        self.steered = self.confined = False
        if self.presence.hidden and not found:
            self.confidence *= _HIDDEN_CONFIDENCE if was_hidden else 0.5
            self.sd = np.hypot(self.sd, _HIDDEN_STEP * np.sqrt(self.size.prod()))
            self.sd = np.minimum(self.sd, np.array(image.shape[1::-1]) / 2 + PIXEL_SD)
            return self._belief(None)
        return self._follow(image, found or sighting, afresh=bool(found) or was_hidden)

    @property
    def has_something(self) -> bool:
        return not self.presence.hidden

    def confine(self) -> None:
        self.confined = True

    def steer(self, centre: Floats, size: Floats) -> None:
        if not self.presence.hidden:
            self._become_unsure()
            self.presence.hidden = True
            self.looks.restore(self.memory.looks.save())
        self.centre, self.steered = centre, True
        self.size = self.memory.size = size
        self.filter.restart(np.r_[centre, np.log(self.size)])

    def _search(self, image: Image, here: Localisation) -> Localisation | None:
        """Look elsewhere. On a find, drop all that was learned since the last `tracked` frame."""
        windows, needed = self.settings.search.windows, self.presence.needed
        if not self.presence.hidden:
            windows = min(windows, 1)
            needed = max(_FOUND_INSTEAD, 1.5 * self.memory.recognition(here))
        if self.steered:  # Another sense has ruled out most of the frame, so less will convince.
            needed = _FOUND_WHEN_STEERED
        column = self.centre[0] if self.steered or self.confined else None
        found = self.memory.search(image, windows, needed, column)
        if not found or (column is not None and abs(found[0].centre[0] - column) > self.size[0]):
            return None
        sighting, self.size = found
        self.looks.restore(self.memory.looks.save())
        self.filter.restart(np.r_[sighting.centre, np.log(self.size)])
        return sighting

    def _follow(self, image: Image, sighting: Localisation, afresh: bool) -> BoxEstimate:
        self.presence.see(sighting, self.size)
        spectra = self.looks.size.spectra(image, sighting.centre, self.size)
        evidence = Evidence(sighting, np.log(self.size) + self.looks.size.find(spectra))
        posterior = self.filter.step(evidence)
        near = (np.abs(posterior.states[:, :2] - sighting.centre) < _MODE_RADIUS * self.size).all(
            axis=1
        )
        mode = Particles(posterior.states, np.where(near, posterior.log_weights, -np.inf))
        state = mode.mean()

        recognition = self.memory.recognition(sighting)
        likeness = float(self.model.likeness(sighting.window, state[None])[0])
        first = self.memory.recognition(sighting, first=True)
        self.trust.update(sighting, recognition, first, likeness, afresh)
        self.confidence = self.trust.confidence
        if self.confidence >= self.settings.search.tracked_above:
            self.unsure_for = 0
        else:
            self._become_unsure()

        size = self._bounded(state[2:], image)
        self.looks.size.learn(spectra, np.log(size / self.size))
        self.centre, self.size = np.clip(state[:2], 0, image.shape[1::-1]), size
        self.sd = np.sqrt(mode.covariance().diagonal()[:2] + self.trust.sd(size) ** 2 + PIXEL_SD**2)
        due = self.age % self.settings.learn_every == 0 or self.age < _FIRST_FRAMES
        if due or sighting.strength < _CHANGING_FAST:
            self.looks.learn(sighting.window, state[:2])
            if not self.unsure_for:
                self.memory.remember(self.looks, recognition)
        return self._belief(posterior.states[:, :2])

    def _become_unsure(self) -> None:
        if not self.unsure_for:
            self.memory.keep(self.looks, self.size)
            self.unsure_for = 1

    def _bounded(self, log_size: Floats, image: Image) -> Floats:
        growth = log_size - np.log(self._first_size)
        size = np.exp(log_size - self.settings.size.aspect_pull * (growth - growth.mean()))
        largest = np.maximum(1.2 * np.array(image.shape[1::-1]), self._first_size)
        return np.clip(size, np.minimum(_LEAST_SIDE, self._first_size), largest)

    def _belief(self, particles: Floats | None) -> BoxEstimate:
        status: Status = "tracked"
        if self.unsure_for:
            lost = self.presence.elsewhere or self.unsure_for > self.settings.search.lost_after
            status, self.unsure_for = "lost" if lost else "occluded", self.unsure_for + 1
        box = Box.around(*self.centre, *self.size)
        sd_x, sd_y = self.sd.tolist()
        return BoxEstimate(status, self.confidence, box, sd_x, sd_y, particles=particles)
