"""The simpler interface of a tracker that follows one box. `MultiBoxTracker` does the rest."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

from numpy.random import Generator

from trackkit.render.overlay import BoxOverlay
from trackkit.settings import Settings
from trackkit.state import Stateful
from trackkit.types import Box, Floats, Image, Mask, Status

PIXEL_SD = 12**-0.5
"""The error of rounding to a whole pixel. No tracker claims to be surer than this."""


@dataclass(frozen=True)
class BoxEstimate:
    """An `Estimate` without its frame, time and track, which a `BoxTracker` does not know."""

    status: Status
    confidence: float
    box: Box
    sd_x: float = PIXEL_SD
    sd_y: float = PIXEL_SD
    extras: dict[str, float] = field(default_factory=dict)
    particles: Floats | None = None
    mask: Mask | None = None


Belief = BoxEstimate
"""Another name for `BoxEstimate`, which released programs use."""


class BoxTracker(Stateful, ABC):
    """Follows one box. It is built from the start frame, and then shown each later picture.

    Attributes:
        settings_type: Its config keys.
        overlay_type: Draws its estimates.
        columns: The keys of its `extras`, each of which is zero in the start frame.
    """

    settings_type: ClassVar[type[Settings]]
    overlay_type: ClassVar[type[BoxOverlay]] = BoxOverlay
    columns: tuple[str, ...] = ()

    @abstractmethod
    def __init__(self, image: Image, box: Box, settings: Any, rng: Generator) -> None:
        """Learn the target in `box`. Inputs other than boxes and keyframes come as keywords."""

    def first(self, box: Box) -> BoxEstimate:
        """Return the estimate for the start frame, where the user drew `box`."""
        return BoxEstimate("tracked", 1.0, box, extras=dict.fromkeys(self.columns, 0.0))

    @abstractmethod
    def update(self, image: Image) -> BoxEstimate:
        """Find the target in the next picture."""

    @property
    def has_something(self) -> bool:
        """Whether it follows something in the picture, even if unsure that it is the target."""
        return False

    def confine(self) -> None:
        """Restrict the next frame's re-detection to the current x, which audio has confirmed."""

    def steer(self, centre: Floats, size: Floats) -> None:
        """Treat the target as hidden, and look for it where audio says that it is.

        Args:
            centre: (2,) x and y, in pixels.
            size: (2,) width and height, in pixels.
        """
        raise NotImplementedError(f"{type(self).__name__} cannot be steered")
