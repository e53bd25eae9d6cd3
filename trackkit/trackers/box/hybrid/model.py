"""The default tracker's state space: (x, y, log width, log height), on a random walk."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from trackkit.appearance.illumination import Likeness
from trackkit.filters.model import Model
from trackkit.filters.resamplers import stratify
from trackkit.trackers.box.hybrid.appearance import GRID, AppearanceModel, Window
from trackkit.trackers.box.hybrid.settings import HybridSettings
from trackkit.types import Floats, Image

_SHARPNESS = 16  # The power of a window's score that serves as its likelihood.
_SIZE_STEP_SD = 0.1
_SIZE_NOISE_SD = 0.04  # Of the size filters' answer.
_GROWTHS = np.array([[1.0, 1.0], [0.5, -0.5]])  # A unit of scale, and one of aspect.
_TEMPLATE_SIDE = 16
_RECENTRE_BEYOND = 5  # Grid points. A window fades towards its edge, and so pulls a peak inwards.
_HELD_ABOVE = 0.22  # The response, within this much of the last centre:
_MIDDLE = slice(GRID // 2 - 3, GRID // 2 + 3)
_POINTS = np.arange(GRID)[:, None] + 0.5


@dataclass(frozen=True)
class Localisation:
    """A window, and the log of its likelihood times the motion's prior at each of its points.

    step_sd is that prior's, in pixels.
    """

    window: Window
    log_posterior: Floats
    step_sd: float

    @cached_property
    def peak(self) -> tuple[int, int]:
        """The best point's row and column."""
        return divmod(int(self.log_posterior.argmax()), GRID)

    @cached_property
    def centre(self) -> Floats:
        return self.window.to_frame(np.array(self.peak[::-1]) + 0.5)

    @property
    def strength(self) -> float:
        """The correlation filter's response there: about 0.1 on background, 0.4 on the target."""
        return float(self.window.response[self.peak])

    @property
    def colour(self) -> float:
        return float(self.window.colour[self.peak])


def sight(looks: AppearanceModel, image: Image, centre: Floats, size: Floats) -> Localisation:
    """Look for the target one step from a centre, and look again if it is far from there."""
    window, settings = looks.look(image, centre, size), looks.settings
    held = window.response[_MIDDLE, _MIDDLE].max() > _HELD_ABOVE
    step_sd = (settings.held_step_sd if held else settings.step_sd) * np.sqrt(size.prod())

    def weighed(window: Window) -> Localisation:
        steps = (window.to_frame(_POINTS) - centre) / step_sd
        across, down = (-0.5 * steps.T**2).astype(np.float32)
        return Localisation(window, _SHARPNESS * window.log_score + across + down[:, None], step_sd)

    sighting = weighed(window)
    if np.hypot(sighting.peak[0] - GRID / 2, sighting.peak[1] - GRID / 2) < _RECENTRE_BEYOND:
        return sighting
    return weighed(looks.look(image, sighting.centre, size))


@dataclass(frozen=True)
class Evidence:
    """One frame's cues. log_size: (2,), where the size filters put the box."""

    sighting: Localisation
    log_size: Floats


class HybridModel(Model[Evidence]):
    separable = True

    def __init__(self, first: Window, size: Floats, settings: HybridSettings) -> None:
        self.settings = settings
        self._growths = _GROWTHS[: 2 if settings.size.aspect else 1]
        self._to_growths = np.linalg.pinv(self._growths)
        template = first.patches(first.centre[None], size, _TEMPLATE_SIDE)[0]
        self._likeness = Likeness(template, settings.template.order)

    def predict(self, previous: Floats) -> Floats:
        return previous

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        sizes = np.exp(previous[:, 2:].mean(axis=1, keepdims=True))
        steps = rng.standard_normal((len(previous), 2)) * self.settings.step_sd * sizes
        growth = rng.standard_normal((len(previous), len(self._growths))) @ self._growths
        return previous + np.hstack([steps, _SIZE_STEP_SD * growth])

    def propose(
        self, previous: Floats, observation: Evidence, rng: Generator
    ) -> tuple[Floats, Floats]:
        """Centres from the window's own posterior, and sizes from around the size filters'."""
        count, sighting = len(previous), observation.sighting
        log_chances = (sighting.log_posterior - sighting.log_posterior[sighting.peak]).ravel()
        likely = np.flatnonzero(log_chances > -12)
        points = rng.permutation(likely[stratify(np.exp(log_chances[likely]), count, rng)])
        states = np.empty((count, 4))
        states[:, 1], states[:, 0] = np.divmod(points, GRID)
        states[:, :2] = sighting.window.to_frame(states[:, :2] + rng.random((count, 2)))
        noise = rng.standard_normal((count, len(self._growths)))
        noise[1::2] = -noise[:-1:2]  # Mirrored pairs add no drift of their own to the size.
        states[:, 2:] = observation.log_size + _SIZE_NOISE_SD * noise @ self._growths
        moves = states - previous
        log_transition = _log_gaussian(moves[:, :2] / sighting.step_sd)
        log_transition += _log_gaussian(moves[:, 2:] @ self._to_growths / _SIZE_STEP_SD)
        return states, log_transition - log_chances[points] - _log_gaussian(noise)

    def log_likelihood(self, states: Floats, observation: Evidence) -> Floats:
        window, template = observation.sighting.window, self.settings.template
        columns, rows = np.clip(window.to_grid(states[:, :2]), 0, GRID - 1).astype(int).T
        misfit = (states[:, 2:] - observation.log_size) @ self._to_growths / _SIZE_NOISE_SD
        total = _SHARPNESS * window.log_score[rows, columns] + _log_gaussian(misfit)
        if not template.weight:
            return total
        # A Gaussian likelihood with the noise's level integrated out. It is flat below `least`,
        # where the target has turned away from its first view and the template would mislead.
        unexplained = 1 - np.maximum(self.likeness(window, states), template.least)
        return total - template.weight / 2 * np.log(unexplained)

    def likeness(self, window: Window, states: Floats) -> Floats:
        """(N,) share of each box that the first frame's template explains, once relit."""
        patches = window.patches(states[:, :2], np.exp(states[:, 2:]), _TEMPLATE_SIDE)
        return self._likeness(patches.reshape(len(states), -1))


def _log_gaussian(scaled: Floats) -> Floats:
    return -0.5 * np.vecdot(scaled, scaled)
