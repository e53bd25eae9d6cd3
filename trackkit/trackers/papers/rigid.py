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
_SCALE_RANGE = (0.1, 10.0)
_MIN_CORRELATION = 0.5  # The target is `lost` if its patch matches the template less than this.

TemplateSide = Annotated[
    int,
    Field(
        ge=4,
        le=256,
        description="A larger box is sampled down to the area of a square of this side.",
    ),
]
NoiseSd = Annotated[
    float, Field(ge=0.01, le=255, description="The sd of a pixel's noise, in grey levels of 0-255.")
]
Order = Annotated[
    int,
    Field(ge=0, le=40, description="Highest Legendre order, which gives 2 order + 1 coefficients."),
]
Step = Annotated[float, Field(ge=1e-6, le=1000)]


class MotionSettings(Settings):
    """The config keys of the random walk in position and scale."""

    x_sd: Step = Field(
        0.08, description="The sd of a frame's step in x, in sizes (√area) of the start box."
    )
    y_sd: Step = Field(
        0.08, description="The sd of a frame's step in y, in sizes of the start box."
    )
    scale_sd: Step = Field(
        0.005, description="The sd of a frame's step in scale, as a share of the start size."
    )


def template_shape(box: Box, side: int) -> tuple[int, int]:
    """Return a template's width and height: the box's, shrunk to at most about `side`² pixels."""
    shrink = min(1, side / np.sqrt(box.w * box.h))
    return max(round(box.w * shrink), 2), max(round(box.h * shrink), 2)


class RigidMotion:
    """The random walk of Das 2010, eq. 4.9, and the patches of eq. 4.5.

    Attributes:
        size: (2,) the start box's width and height, in pixels.
        start: (3,) the first motion state.
        step_sd: (3,) the sd of a frame's step in x, y and scale.
        shape: The template's width and height.
    """

    def __init__(self, box: Box, settings: MotionSettings, template_side: int) -> None:
        self.size = np.array([box.w, box.h])
        self.start = np.array([*box.centre, 1.0])
        extent = np.sqrt(box.w * box.h)
        self.step_sd = np.array([settings.x_sd * extent, settings.y_sd * extent, settings.scale_sd])
        self.shape = template_shape(box, template_side)

    def step(self, states: Floats, rng: Generator) -> Floats:
        """Draw the (N, 3) motion of each state in the next frame."""
        moved = states[:, MOTION] + self.step_sd * rng.standard_normal((len(states), 3))
        moved[:, 2] = np.clip(moved[:, 2], *_SCALE_RANGE)
        return moved

    def template(self, image: Image) -> Floats:
        """Cut the (height, width) grey template out of the start frame."""
        return PatchSampler(image, self).patches(self.start[None]).reshape(self.shape[::-1])

    def estimate(
        self, posterior: Particles, view: "PatchSampler", expected: Floats, extras: dict[str, float]
    ) -> BoxEstimate:
        """Summarise the posterior as a box with its mean and its uncalibrated sd.

        The confidence is the correlation of the mean's patch with `expected`, the relit template.
        """
        motion = Particles(posterior.states[:, MOTION], posterior.log_weights)
        x, y, scale = mean = motion.mean()
        similarity = max(float(correlation(view.patches(mean[None])[0], expected)), 0.0)
        sd_x, sd_y = np.sqrt(motion.covariance().diagonal()[:2] + PIXEL_SD**2).tolist()
        status: Status = "tracked" if similarity >= _MIN_CORRELATION else "lost"
        box = Box.around(x, y, *(self.size * scale))
        return BoxEstimate(status, similarity, box, sd_x, sd_y, extras, motion.states[:, :2])


class PatchSampler:
    """One frame, from which patches are sampled.

    It caches each thread's last patches, since the mode and the weights ask for the same ones.
    """

    def __init__(self, image: Image, motion: RigidMotion) -> None:
        self._plane, self._motion = grey(image), motion
        self._last = threading.local()

    def patches(self, states: Floats) -> Floats:
        """Return the (N, pixels) grey levels under each state's box."""
        last = self._last
        if not np.array_equal(states[:, MOTION], getattr(last, "states", ())):
            last.states = states[:, MOTION].copy()
            boxes = regions(states[:, :2], states[:, 2:3] * self._motion.size)
            last.patches = sample(self._plane, boxes, *self._motion.shape).reshape(len(states), -1)
        return last.patches
