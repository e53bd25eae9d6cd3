"""The parameters of `spots`."""

from typing import Literal

from pydantic import Field

from trackkit.settings import Settings


class SpotsSettings(Settings):
    """The config keys of `spots`."""

    polarity: Literal["auto", "dark", "bright"] = Field(
        "auto", description="How the spots differ from the ground."
    )
    threshold: float = Field(
        0.0,
        ge=0,
        le=254,
        description="Grey levels by which a spot's middle stands out; 0 measures it.",
    )
    reach: float = Field(
        0.0,
        ge=0,
        le=10_000,
        description="The longest step from one frame to the next, in pixels; 0 measures it.",
    )
    gap: int = Field(3, ge=0, le=100, description="Frames for which a spot may be missing.")
    least_frames: int = Field(
        3, ge=1, le=100, description="Frames in which a spot must be seen to get an id."
    )
    remove_drift: bool = Field(
        False, description="Take the motion that all spots share out of `cx` and `cy`."
    )
