"""The config keys of `tracker: objects`."""

from typing import Annotated

from pydantic import Field

from trackkit.detect.objects import ObjectsDetectorSettings
from trackkit.trackers.crowds.settings import CONFIRM_SCORE, LinkingSettings
from trackkit.trackers.detecting import Relink


class ObjectsSettings(LinkingSettings, ObjectsDetectorSettings):
    """The config keys of `tracker: objects`."""

    rate: float = Field(
        4.0,
        gt=0,
        le=10_000,
        description="Calls of the detector in a second, of which some wait until tracks meet or "
        "something enters.",
    )
    most_calls: float = Field(
        0.2,
        gt=0,
        le=1,
        description="The largest share of the frames that the detector sees, unless that would "
        "leave it out for over a second. With 1 and a high `rate`, it sees them all.",
    )
    confirm_score: Annotated[float, CONFIRM_SCORE] = 0.6
    relink: Relink = True
