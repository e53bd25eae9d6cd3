"""The motion of a template that shifts and scales, as PF-MT and PaFiMoCS model it.

The first three columns of their states are the centre's x and y, and the scale: the box's size as
a multiple of its size at the start.
"""

import threading
from typing import Annotated

import numpy as np
from numpy.random import Generator
from pydantic import Field

from trackkit.appearance.illumination import correlation
from trackkit.filters.particles import Particles
from trackkit.observe.patches import grey, regions, sample
from trackkit.settings import Settings
from trackkit.trackers.base import PIXEL_SD, BoxEstimate
from trackkit.types import Box, Floats, Image, Status

MOTION = slice(0, 3)
_SCALES = (0.1, 10.0)
_LOST_BELOW = 0.5

TemplateSide = Annotated[
    int,
    Field(ge=4, le=256, description="A larger box is sampled down to this many pixels, squared."),
]
NoiseSd = Annotated[
    float, Field(ge=0.01, le=255, description="Noise of a pixel, in grey levels of 0-255.")
]
Order = Annotated[
    int, Field(ge=0, le=40, description="Highest Legendre order: 2 order + 1 coefficients.")
]
Step = Annotated[float, Field(ge=1e-6, le=1000)]


class MotionSettings(Settings):
    x_sd: Step = Field(0.08, description="Step in x a frame, in sizes (√area) of the start box.")
    y_sd: Step = Field(0.08, description="Step in y a frame, in sizes of the start box.")
    scale_sd: Step = Field(0.005, description="Step in scale a frame, as a share of the start's.")


def template_shape(box: Box, side: int) -> tuple[int, int]:
    """A template's width and height: the box's, or fewer pixels in the same proportion."""
    shrink = min(1, side / np.sqrt(box.w * box.h))
    return max(round(box.w * shrink), 2), max(round(box.h * shrink), 2)


class RigidMotion:
    """The random walk of Das 2010, eq. 4.9, and the patches of eq. 4.5."""

    def __init__(self, box: Box, settings: MotionSettings, template_side: int) -> None:
        self.size = np.array([box.w, box.h])
        self.start = np.array([*box.centre, 1.0])
        extent = np.sqrt(box.w * box.h)
        self.step_sd = np.array([settings.x_sd * extent, settings.y_sd * extent, settings.scale_sd])
        self.shape = template_shape(box, template_side)

    def step(self, states: Floats, rng: Generator) -> Floats:
        """(N, 3) motion, one step on."""
        moved = states[:, MOTION] + self.step_sd * rng.standard_normal((len(states), 3))
        moved[:, 2] = np.clip(moved[:, 2], *_SCALES)
        return moved

    def template(self, image: Image) -> Floats:
        return View(image, self).patches(self.start[None]).reshape(self.shape[::-1])

    def belief(
        self, posterior: Particles, view: "View", expected: Floats, extras: dict[str, float]
    ) -> BoxEstimate:
        """The posterior's mean and raw spread. Confidence is the patch's likeness to `expected`."""
        motion = Particles(posterior.states[:, MOTION], posterior.log_weights)
        x, y, scale = mean = motion.mean()
        likeness = max(float(correlation(view.patches(mean[None])[0], expected)), 0.0)
        sd_x, sd_y = np.sqrt(motion.covariance().diagonal()[:2] + PIXEL_SD**2).tolist()
        status: Status = "tracked" if likeness >= _LOST_BELOW else "lost"
        box = Box.around(x, y, *(self.size * scale))
        return BoxEstimate(status, likeness, box, sd_x, sd_y, extras, motion.states[:, :2])


class View:
    """One frame, which keeps each thread's last patches: the mode and the weights both ask for
    them."""

    def __init__(self, image: Image, motion: RigidMotion) -> None:
        self._plane, self._motion = grey(image), motion
        self._last = threading.local()

    def patches(self, states: Floats) -> Floats:
        """(N, pixels) grey levels under each state's box."""
        last = self._last
        if not np.array_equal(states[:, MOTION], getattr(last, "asked", ())):
            last.asked = states[:, MOTION].copy()
            boxes = regions(states[:, :2], states[:, 2:3] * self._motion.size)
            last.patches = sample(self._plane, boxes, *self._motion.shape).reshape(len(states), -1)
        return last.patches
