"""The default tracker's state space, and its likelihood: a mixture over candidate boxes.

A state is x, y, log width, log height, and the x and y of a velocity against the background. A
particle may follow any candidate, or none, so rival explanations live on until later frames part
them, and a hidden target's particles coast along its path.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from trackkit.appearance.illumination import Likeness
from trackkit.compiled import kernel
from trackkit.filters.model import Model
from trackkit.state import Stateful
from trackkit.trackers.default.appearance import Window
from trackkit.trackers.default.settings import HybridSettings
from trackkit.types import Floats

_SIZE_STEP_SD = 0.1  # Of the log width and height, in a frame.
_LONG_STEPS = 0.15  # The share of steps that have `step_sd`, and not `held_step_sd`.
_PERSISTENCE = 0.8  # The share of its velocity by which a target is expected to move.
_VELOCITY_RATE = 0.5
_TEMPLATE_SIDE = 16


@dataclass(frozen=True)
class Evidence:
    """One frame's likelihood: `missed`, plus a Gaussian for each of K candidates.

    Attributes:
        window: Where the candidates were found.
        missed: The likelihood of a state at which nothing was seen.
        weights: (K,) each candidate's weight, in square pixels.
        means: (K, 4) x, y, log width and log height.
        sds: (K, 4) their standard deviations.
    """

    window: Window
    missed: float
    weights: Floats
    means: Floats
    sds: Floats


class HybridModel(Model[Evidence], Stateful):
    """Moves particles with the camera and their own velocity, and weighs them by the candidates.

    Attributes:
        camera: The (3, 3) map from the last frame's background to this frame's.
        size: The current width and height, which set the length of a step.
        frames_measured: The number of frames that the camera's last measurement covered.
    """

    separable = True
    state_fields = {
        "camera": "camera",
        "usual_camera": "_usual_camera",
        "assumed": "_assumed",
        "frames": "_frames",
    }

    def __init__(self, first: Window, size: Floats, settings: HybridSettings) -> None:
        self._settings, self.size = settings, size
        self.camera: Floats = np.eye(3)
        self._usual_camera: Floats = np.eye(3)
        self._assumed: Floats = np.eye(3)
        self._frames, self.frames_measured = 0, 1
        template = first.patches(first.centre[None], size, _TEMPLATE_SIDE)[0]
        self._similarity = Likeness(template, settings.template.order)

    @property
    def step_sds(self) -> Floats:
        """The sd of a short and of a long step, in pixels."""
        side = float(self.size[0] * self.size[1]) ** 0.5
        return np.array([self._settings.held_step_sd * side, self._settings.step_sd * side])

    def at_rest(self, centre: Floats, size: Floats) -> Floats:
        """Return the state of a box that has no velocity."""
        return np.r_[centre, np.log(size), 0, 0]

    def measure_camera(self, motion: Floats | None) -> None:
        """Take in the background's (3, 3) motion since it was last measured, or None if unknown.

        In the frames between, the camera was assumed to move as before. This frame makes up for it.
        """
        frames, assumed, self._frames = max(self._frames, 1), self._assumed, 0
        self.frames_measured = frames
        self.camera = np.eye(3) if motion is None else motion @ np.linalg.inv(assumed)
        self._usual_camera = np.eye(3) + (0 if motion is None else (motion - np.eye(3)) / frames)
        self._assumed = np.eye(3)

    def camera_drift(self, point: Floats) -> Floats:
        """Return the (2,) pixels a frame by which the assumed camera motion was off at a point."""
        made_up = (self.camera - self._usual_camera) @ (*point, 1)
        return made_up[:2] / max(self.frames_measured - 1, 1)

    def discount(self, states: Floats, drift: Floats) -> None:
        """Take a `camera_drift` out of (..., 6) states that have already followed it, in place."""
        frames = self.frames_measured - 1
        states[..., :2] -= frames * drift
        states[..., 4:6] -= (1 - (1 - _VELOCITY_RATE) ** frames) * drift

    def end_frame(self) -> None:
        """Assume that the camera goes on as it has, until it is measured again."""
        if self._frames:
            self._assumed = self.camera @ self._assumed
        self.camera, self._frames = self._usual_camera, self._frames + 1

    def carried(self, points: Floats) -> Floats:
        """Return where the camera's motion alone takes (..., 2) points."""
        return points @ self.camera[:2, :2].T + self.camera[:2, 2]

    def predict(self, previous: Floats) -> Floats:
        """Move (..., 6) states with the camera and with their own velocity."""
        states = previous.copy()
        states[..., :2] = self.carried(previous[..., :2]) + _PERSISTENCE * previous[..., 4:6]
        states[..., 4:6] *= 1 - _VELOCITY_RATE * (1 - _PERSISTENCE)
        return states

    def stepped(self, predicted: Floats, step: Floats) -> Floats:
        """Return a (6,) prediction after a (2,) step in pixels, which adds to its velocity."""
        state = predicted.copy()
        state[:6] += np.concatenate([step, (0, 0), _VELOCITY_RATE * step])
        return state

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        """Add a short or a long step to each prediction."""
        states, noise = self.predict(previous), rng.standard_normal((len(previous), 4))
        is_long = rng.random((len(previous), 1)) < _LONG_STEPS
        steps = noise[:, :2] * self.step_sds[is_long.astype(int)]
        states[:, :6] += np.hstack([steps, _SIZE_STEP_SD * noise[:, 2:], _VELOCITY_RATE * steps])
        return states

    def propose(
        self, previous: Floats, observation: Evidence, rng: Generator
    ) -> tuple[Floats, Floats]:
        """Draw from each particle's exact posterior under the mixture (Doucet et al. 2000)."""
        states, noise = self.predict(previous), rng.standard_normal((len(previous), 4))
        noise[1::2] = -noise[:-1:2]  # Mirrored pairs add no drift of their own.
        noise[:, 2:] *= bool(self._settings.template.weight)  # Nothing else would weigh the sizes.
        mixture = observation.missed, observation.weights, observation.means, observation.sds
        marginals, work = np.empty(len(states)), np.empty(2 * len(observation.weights) + 2)
        _move(states, *mixture, self.step_sds, rng.random(len(states)), noise, work, marginals)
        return states, np.log(marginals / self.terms(states, observation).sum(axis=1))

    def terms(self, states: Floats, observation: Evidence) -> Floats:
        """Return (N, K + 1) terms of the likelihood: one for each candidate, and then `missed`."""
        terms = np.full((len(states), len(observation.weights) + 1), observation.missed)
        mixture = observation.weights, observation.means, observation.sds
        _fill_terms(states, *mixture, np.log(self.size), terms)
        return terms

    def log_likelihood(self, states: Floats, observation: Evidence) -> Floats:
        """Weigh (N, 6) states by the candidates, and by the relit template if that is on."""
        total, template = (
            np.log(self.terms(states, observation).sum(axis=1)),
            self._settings.template,
        )
        if not template.weight:
            return total
        # A Gaussian likelihood with the noise's level integrated out. It is flat below `least`,
        # where the target has turned away from its first view and the template would mislead.
        explained = self.template_similarity(observation.window, states)
        return total - template.weight / 2 * np.log(1 - np.maximum(explained, template.least))

    def template_similarity(self, window: Window, states: Floats) -> Floats:
        """Return the (N,) share of each box that the first frame explains, once it is relit."""
        patches = window.patches(states[:, :2], np.exp(states[:, 2:4]), _TEMPLATE_SIDE)
        return self._similarity(patches.reshape(len(states), -1))

    def step_density(self, offsets: Floats) -> Floats:
        """Return the transition's density at (K, 2) offsets from a prediction."""
        variances = self.step_sds**2
        bells = np.exp(-0.5 * np.vecdot(offsets, offsets)[:, None] / variances) / variances
        return bells @ ((1 - _LONG_STEPS) / (2 * np.pi), _LONG_STEPS / (2 * np.pi))


@kernel
def _fill_terms(
    states: Floats, weights: Floats, means: Floats, sds: Floats, log_size: Floats, terms: Floats
) -> None:
    for k in range(len(weights)):
        # A candidate's weight already allows for its size, so that factor is scaled to average 1.
        scale = weights[k] / (2 * np.pi * sds[k, 0] * sds[k, 1])
        for d in range(2, 4):
            variance = sds[k, d] ** 2 + _SIZE_STEP_SD**2
            scale *= math.sqrt(variance) / sds[k, d]
            scale *= math.exp(min((means[k, d] - log_size[d - 2]) ** 2 / variance / 2, 20.0))
        for n in range(len(states)):
            squares = 0.0
            for d in range(4):
                squares += ((states[n, d] - means[k, d]) / sds[k, d]) ** 2
            terms[n, k] = scale * math.exp(-min(squares / 2, 300.0))


@kernel
def _move(
    states: Floats,
    missed: float,
    weights: Floats,
    means: Floats,
    sds: Floats,
    step_sds: Floats,
    draws: Floats,
    noise: Floats,
    cumulative: Floats,
    marginals: Floats,
) -> None:
    """Move predicted states in place, and fill in their (N,) marginal likelihoods.

    A branch is a short or a long step, to a candidate or to none. `cumulative` has room for each.
    """
    count = len(weights)
    for n in range(len(states)):
        total = 0.0
        for branch in range(2 * count + 2):
            k, is_long = branch // 2, branch % 2
            term = (_LONG_STEPS if is_long else 1 - _LONG_STEPS) * (
                weights[k] if k < count else missed
            )
            if k < count:
                across, down = (
                    sds[k, 0] ** 2 + step_sds[is_long] ** 2,
                    sds[k, 1] ** 2 + step_sds[is_long] ** 2,
                )
                squares = (states[n, 0] - means[k, 0]) ** 2 / across + (
                    states[n, 1] - means[k, 1]
                ) ** 2 / down
                term *= math.exp(-squares / 2) / (2 * np.pi * math.sqrt(across * down))
            total += term
            cumulative[branch] = total
        marginals[n], branch = total, 0
        while branch < 2 * count + 1 and cumulative[branch] < draws[n] * total:
            branch += 1
        k = branch // 2
        for d in range(4):
            prior = step_sds[branch % 2] ** 2 if d < 2 else _SIZE_STEP_SD**2
            if k < count:
                gain = prior / (prior + sds[k, d] ** 2)
                step = (
                    gain * (means[k, d] - states[n, d])
                    + math.sqrt(prior * (1 - gain)) * noise[n, d]
                )
            else:
                step = math.sqrt(prior) * noise[n, d] * (d < 2)
            states[n, d] += step
            if d < 2:
                states[n, 4 + d] += _VELOCITY_RATE * step * (1.0 if k < count else 0.1)
