"""The detector `animals`: bodies that differ from the floor of an arena."""

from typing import Literal

from pydantic import Field

from trackkit.detect.animals.survey import survey
from trackkit.detect.body_detector import BodyDetector
from trackkit.detect.protocol import Detections, Foreground, Setup
from trackkit.detect.sampling import shrunk
from trackkit.observe.bodies import AREA
from trackkit.observe.patches import grey
from trackkit.settings import Settings
from trackkit.types import Frame

_LEAST_AREA = 0.15  # Of the smallest animal's.


class AnimalDetectorSettings(Settings):
    """The config keys that decide what is an animal."""

    polarity: Literal["auto", "dark", "bright", "both"] = Field(
        "auto", description="How the animals differ from the ground. auto never chooses both."
    )
    foreground: Literal["auto", "background", "contrast"] = Field(
        "auto",
        description="background finds only what moves, and contrast all that stands out from its "
        "surroundings. auto takes the first, and adds the still animals that the count calls for.",
    )
    threshold: float = Field(
        0.0,
        ge=0,
        le=254,
        description="Grey levels by which a body's pixel differs from the ground; 0 measures it.",
    )


class AnimalDetector(BodyDetector):
    """Finds the animals in an arena, before a fixed camera."""

    settings_type = AnimalDetectorSettings
    inputs = ("count", "size", "arena", "empty")

    def __init__(self, first: Frame, setup: Setup) -> None:
        """Survey the whole video."""
        super().__init__(first, setup)
        self._scene = scene = survey(first, setup)
        self.step, self.arenas, self.census = scene.step, scene.foreground.arenas, scene.census

    def detect(self, frame: Frame) -> Detections:
        """Find the patches that differ from the ground."""
        ground, threshold, areas = self._scene.foreground, self._scene.threshold, self.census.areas
        picture = shrunk(grey(frame.image), self.step)
        bodies, contrast = ground.bodies(picture, threshold, max(_LEAST_AREA * areas.min(), 2))
        # A flash, a hand or a blank frame is no animal.
        bodies = bodies.where(bodies.values[:, AREA] < 4 * areas.sum())
        return self._detections(Foreground(contrast, threshold, None, bodies, self.step))


DETECTOR = AnimalDetector
