"""What every tracker of one box has in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

from numpy.random import Generator

from trackkit.settings import Settings
from trackkit.state import Stateful
from trackkit.types import Box, Floats, Image, Status

PIXEL_SD = 12**-0.5
"""The error of rounding to a whole pixel: no tracker claims to be surer than this."""


@dataclass(frozen=True)
class Belief:
    """What a tracker makes of one picture. The fields are those of `Estimate`."""

    status: Status
    confidence: float
    box: Box
    sd_x: float = PIXEL_SD
    sd_y: float = PIXEL_SD
    extras: dict[str, float] = field(default_factory=dict)
    particles: Floats | None = None


class BoxTracker(Stateful, ABC):
    """Built from the start frame and its box, and then shown each later picture."""

    settings_type: ClassVar[type[Settings]]
    columns: tuple[str, ...] = ()
    """The names of its `extras`, each of which is zero in the start frame."""

    @abstractmethod
    def __init__(self, image: Image, box: Box, settings: Any, rng: Generator) -> None: ...

    def first(self, box: Box) -> Belief:
        """What it makes of the start frame."""
        return Belief("tracked", 1.0, box, extras=dict.fromkeys(self.columns, 0.0))

    @abstractmethod
    def update(self, image: Image) -> Belief: ...

    @property
    def has_something(self) -> bool:
        """Whether, though not sure of the target, it is following something in the picture."""
        return False

    def confine(self) -> None:
        """In the next picture, search no farther across: another sense says it is right in x."""

    def steer(self, centre: Floats, size: Floats) -> None:
        """Take the target to be out of sight, and look for it here: another sense says so."""
        raise NotImplementedError(f"{type(self).__name__} cannot be steered")
