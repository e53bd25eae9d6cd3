"""The parameters of the landmark trackers."""

from typing import Literal

from pydantic import Field

from trackkit.filters.engine import ResamplingSettings
from trackkit.pretrained.dinov2 import Dinov2Settings


class LandmarkSettings(ResamplingSettings):
    """The config keys of `landmarks`."""

    method: Literal["default", "flow", "gordon", "eis"] = Field(
        "default",
        description="All but default chain optical flow alone; gordon is the filter of Das 2010.",
    )
    particles: int | None = Field(
        None,
        ge=1,
        le=10_000,
        description="Number of particles; null is 1000 for gordon and 50 for eis.",
    )
    flow_sd: float = Field(
        0.003,
        ge=1e-4,
        le=1,
        description="The sd of chained flow's error under a shape model, in centroid sizes.",
    )
    colour: bool = Field(True, description="Keep each point on the body's colours.")
    tracked_above: float = Field(
        0.74, ge=0, le=1, description="Chance of being right from which a point is `tracked`."
    )
    lost_beyond: float = Field(
        0.3, gt=0, description="A point is `lost` once its sd passes this share of the extent."
    )


class DeepLandmarkSettings(LandmarkSettings):
    """The config keys of `landmarks_deep`."""

    method: Literal["default"] = Field("default", description="There is one method.")
    network: Dinov2Settings = Dinov2Settings()
