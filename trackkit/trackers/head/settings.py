"""The parameters of `head_pose`."""

from typing import Annotated, Literal

from pydantic import Field

from trackkit.filters.engine import FilterSettings, ParticleCount, ResampleBelow


class HeadSettings(FilterSettings):
    method: Literal["default", "thesis"] = Field(
        "default",
        description="Match gradients and propose from the match; or the thesis's masked "
        "intensity and chamfer distance.",
    )
    particles: ParticleCount = 1000
    sampler: Annotated[
        Literal["guided", "bootstrap"], Field(description="The thesis's method has no guide.")
    ] = "guided"
    resample_below: ResampleBelow = 1.0
    shift_sd: float = Field(
        0.06, gt=0, le=10, description="Step of the centre a frame, in head sizes."
    )
    scale_sd: float = Field(0.025, gt=0, le=1, description="Step of the log size.")
    roll_sd: float = Field(2.0, gt=0, le=90, description="Step of the roll, in degrees.")
    pose_sd: float = Field(
        0.8, gt=0, le=100, description="Step of the pose, in gaps between neighbouring pictures."
    )
