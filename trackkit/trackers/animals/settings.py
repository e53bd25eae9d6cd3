"""The parameters of `animals`."""

from typing import Annotated, Literal

from pydantic import Field

from trackkit.filters.engine import SAMPLER, FilterSettings, ParticleCount


class AnimalsSettings(FilterSettings):
    """The config keys of `animals`. The particles are those that part touching bodies."""

    particles: ParticleCount = 24
    sampler: Annotated[Literal["guided"], SAMPLER] = "guided"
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
    lag: float = Field(
        5.0,
        ge=0,
        le=600,
        description="Seconds of later frames that decide ids and headings, up to 300 frames.",
    )
    appearance: float = Field(
        0.5, ge=0, le=10, description="How much the animals' looks count after a crossing."
    )
