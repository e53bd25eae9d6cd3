"""The parameters of the landmark trackers."""

from typing import Literal

from pydantic import Field

from trackkit.filters.engine import FilterSettings, ResamplingSettings
from trackkit.pretrained.dinov2 import Dinov2Settings


class LandmarkSettings(ResamplingSettings):
    """The config keys of `landmarks`."""

    method: Literal["default", "flow", "gordon", "eis", "doucet", "marginal"] = Field(
        "default",
        description="All but default chain optical flow alone; gordon is the filter of Das 2010.",
    )
    particles: int | None = Field(
        None,
        ge=1,
        le=10_000,
        description="Number of particles; null is 100 for default, "
        "1000 for gordon, 20 for marginal, and else 50.",
    )
    flow_sd: float = Field(
        0.003,
        ge=1e-4,
        le=1,
        description="The sd of chained flow's error under a shape model, in centroid sizes.",
    )
    clutter: float = Field(
        0.1, gt=0, lt=1, description="For the filters of Das 2010, the chance that flow is clutter."
    )
    ell: bool = Field(
        False,
        description="With those filters, add a column `ell`, which rises when the motion stops "
        "following the shape model.",
    )
    colour: bool = Field(
        True, description="Keep each point on the body, which is known by its colours."
    )
    tracked_above: float = Field(
        0.84, ge=0, le=1, description="Chance of being right from which a point is `tracked`."
    )
    lost_beyond: float = Field(
        0.3, gt=0, description="A point is `lost` once its sd passes this share of the extent."
    )
    skeleton: list[tuple[str, str]] | None = Field(
        None,
        description="Pairs of names to join in the annotated video; [] is none. By default they "
        "are a SLEAP file's own, or else guessed.",
    )

    def for_rivals(self) -> FilterSettings:
        """Return the settings of the default method's filter, over the points' rival places."""
        return FilterSettings(
            particles=self.particles or 100,
            sampler="guided",
            resampler=self.resampler,
            imh=self.imh,
        )


class DeepLandmarkSettings(LandmarkSettings):
    """The config keys of `landmarks_deep`."""

    method: Literal["default"] = Field("default", description="There is one method.")
    network: Dinov2Settings = Dinov2Settings()
