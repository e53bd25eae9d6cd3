"""The parameters of `animals`."""

from typing import Annotated, Literal

from pydantic import Field

from trackkit.detect.animals import AnimalDetectorSettings
from trackkit.filters.engine import SAMPLER, FilterSettings, ParticleCount
from trackkit.trackers.detecting import DetectingSettings, Relink


class AnimalsSettings(DetectingSettings, AnimalDetectorSettings, FilterSettings):
    """The config keys of `animals`. The particles are those that split touching bodies."""

    particles: ParticleCount = 24
    sampler: Annotated[Literal["guided"], SAMPLER] = "guided"
    lag: float = Field(
        5.0,
        ge=0,
        le=600,
        description="Seconds of later frames that decide ids and headings, up to 300 frames.",
    )
    relink: Relink = True
    appearance: float = Field(
        0.5, ge=0, le=10, description="How much the animals' appearance counts after a crossing."
    )
