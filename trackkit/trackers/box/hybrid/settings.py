"""The default tracker's parameters. A size is the square root of the box's area."""

from typing import Annotated, Literal

from pydantic import Field

from trackkit.appearance.correlation import CorrelationSettings
from trackkit.appearance.size import SizeSettings
from trackkit.filters.engine import SAMPLER, FilterSettings, ParticleCount
from trackkit.settings import Settings


class ColourSettings(Settings):
    weight: float = Field(
        1.7, ge=0, le=10, description="Weight of colour beside the correlation filter; 0 is none."
    )
    rate: float = Field(0.05, ge=0, le=1, description="Share of the past lost at each update.")


class TemplateSettings(Settings):
    weight: float = Field(
        0.0,
        ge=0,
        le=1000,
        description="How many independent pixels the relit first frame counts for; 0 is none.",
    )
    order: int = Field(1, ge=0, le=4, description="Highest Legendre order of its light.")
    least: float = Field(
        0.72, ge=0, lt=1, description="Share of a box that it must explain before it has a say."
    )


class SearchSettings(Settings):
    windows: int = Field(
        4,
        ge=0,
        le=1000,
        description="Windows searched in a frame while the target is out of sight.",
    )
    tracked_above: float = Field(
        0.85, ge=0, le=1, description="Confidence from which the status is `tracked`."
    )
    lost_after: int = Field(
        30, ge=0, description="Frames not `tracked` after which `occluded` becomes `lost`."
    )


class HybridSettings(FilterSettings):
    particles: ParticleCount = 120
    sampler: Annotated[Literal["guided", "bootstrap", "auxiliary", "sis"], SAMPLER] = "guided"
    step_sd: float = Field(0.5, ge=0.01, le=10, description="Step of the centre a frame, in sizes.")
    held_step_sd: float = Field(
        0.15,
        ge=0.01,
        le=10,
        description="The step while the target still seems to be where it was. Being short, it "
        "keeps a look-alike that passes from taking the box.",
    )
    window: float = Field(4.0, ge=3, le=8, description="Side of the window looked at, in sizes.")
    learn_every: int = Field(
        4, ge=1, le=1000, description="Frames between updates, unless the looks are changing fast."
    )
    correlation: CorrelationSettings = CorrelationSettings()
    size: SizeSettings = SizeSettings()
    colour: ColourSettings = ColourSettings()
    template: TemplateSettings = TemplateSettings()
    search: SearchSettings = SearchSettings()
