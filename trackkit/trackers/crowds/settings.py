"""The parameters of `blobs` and `multicam`."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from trackkit.detect.motion import MotionDetectorSettings
from trackkit.filters.engine import FilterSettings, ParticleCount
from trackkit.trackers.detecting import DetectingSettings, Relink

CONFIRM_SCORE = Field(
    ge=0, le=1, description="The mean score that a new target's detections must have."
)


class LinkingSettings(DetectingSettings, FilterSettings):
    """The config keys that say how measurements are linked into tracks."""

    filter: Literal["kalman", "particle"] = Field(
        "kalman", description="The filter of each target's position and velocity."
    )
    particles: ParticleCount = 300
    association: Literal["jpda", "likeliest"] = Field(
        "jpda",
        description="Weigh every pairing of targets and measurements, or take the best, as is "
        "always done without a video.",
    )
    agility: float = Field(
        0.3,
        gt=0,
        le=1000,
        description="The sd of a second's change in velocity, in target sizes a second.",
    )
    appearance: float = Field(
        16.0, ge=0, le=100, description="How much colours count in telling targets apart."
    )
    confirm: float = Field(
        0.45,
        ge=0,
        le=60,
        description="Seconds for which a new target must be seen before it counts.",
    )
    confirm_score: Annotated[float, CONFIRM_SCORE] = 0.75
    lag: float = Field(
        3.0,
        ge=0,
        le=60,
        description="Seconds by which results trail the video, up to 300 frames. A target may be "
        "hidden for as long.",
    )


class CrowdSettings(LinkingSettings, MotionDetectorSettings):
    """The config keys that `blobs` and `multicam` share."""


class BlobsSettings(CrowdSettings):
    """The config keys of `blobs`."""

    relink: Relink = False


class MulticamSettings(CrowdSettings):
    """The config keys of `multicam`."""

    relink: Relink = True
    method: Literal["occupancy", "feet"] = Field(
        "occupancy",
        description="Explain the foreground with figures, or fuse blobs' feet as in "
        "Sankaranarayanan 2009.",
    )
    rate: float = Field(
        9.0,
        gt=0,
        description="Roughly how many frames a second occupancy uses; the rest are interpolated.",
    )
    height: float = Field(1.7, ge=0.01, le=100, description="A target's usual height, in metres.")
    width: float = Field(0.64, ge=0.01, le=100, description="A target's usual width, in metres.")
    area: Annotated[tuple[float, ...], Field(max_length=2000)] = Field(
        (),
        description="Where to report targets: [x0, y0, x1, y1] in metres, or a polygon's x and "
        "y in turn. By default, where two views overlap, with a margin of two target widths.",
    )

    @field_validator("area")
    @classmethod
    def _is_a_shape(cls, area: tuple[float, ...]) -> tuple[float, ...]:
        if len(area) % 2 or len(area) == 2:
            raise ValueError(
                "it should be two corners of a rectangle, or three or more of a polygon"
            )
        return area
