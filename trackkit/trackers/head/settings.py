"""The parameters of `head_pose`."""

from typing import Annotated, Literal

from pydantic import Field

from trackkit.filters.engine import FilterSettings, ParticleCount, ResampleBelow


class HeadSettings(FilterSettings):
    """The config keys of `head_pose`. `docs/papers.md` describes the Isomap tracking thesis."""

    method: Literal["default", "thesis"] = Field(
        "default",
        description="default matches gradients and proposes from the match; thesis uses the masked "
        "intensity and chamfer distance of the Isomap tracking thesis.",
    )
    particles: ParticleCount = 1000
    sampler: Annotated[
        Literal["guided", "bootstrap"],
        Field(description="How particles are proposed; `method: thesis` always uses bootstrap."),
    ] = "guided"
    resample_below: ResampleBelow = 1.0
    shift_sd: float = Field(
        0.06, gt=0, le=10, description="The sd of a frame's step in the centre, in head sizes."
    )
    scale_sd: float = Field(0.025, gt=0, le=1, description="The sd of a frame's step in log size.")
    roll_sd: float = Field(
        2.0, gt=0, le=90, description="The sd of a frame's step in roll, in degrees."
    )
    pose_sd: float = Field(
        0.8,
        gt=0,
        le=100,
        description="The sd of a frame's step in pose, in gaps between neighbouring pictures.",
    )
