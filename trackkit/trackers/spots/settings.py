"""The parameters of `spots`."""

from pydantic import Field

from trackkit.detect.spots import SpotDetectorSettings
from trackkit.trackers.detecting import DetectingSettings, Relink


class SpotLinkingSettings(DetectingSettings):
    """The config keys that say how spots or cells are linked."""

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
    relink: Relink = False
    remove_drift: bool = Field(
        False, description="Take the motion that all spots share out of `cx` and `cy`."
    )


class SpotsSettings(SpotLinkingSettings, SpotDetectorSettings):
    """The config keys of `spots`."""
