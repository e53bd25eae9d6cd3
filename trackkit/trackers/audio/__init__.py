"""Tracking by sound, alone and together with video (Sankaranarayanan 2009, ch. 5).

Within this package, angles are in radians unless a docstring says otherwise.
"""

from dataclasses import replace

from trackkit.trackers.inputs import BOXES, CALIBRATIONS
from trackkit.trackers.spec import Input, TrackerSpec, lazy

AUDIO = Input(
    "audio",
    "A recording, for audio_video. By default it is the video's own.",
    read=lazy("pathlib:Path"),
    check=lazy("pathlib:Path"),
)
ARRAY = Input(
    "array",
    "The positions of that recording's microphones.",
    read=lazy("trackkit.io.sound:read_microphones"),
    check=lazy(f"{__name__}.startup:as_microphones"),
    keyword="microphones",
)
BEARINGS = Input(
    "bearings",
    "A CSV of time,bearing, in place of a recording.",
    read=lazy("trackkit.io.sound:read_bearings"),
    check=lazy(f"{__name__}.startup:as_bearings"),
)
SPECS = [
    TrackerSpec(
        "audio_video",
        f"{__name__}.tracker:AudioVideoTracker",
        optional=(BOXES, replace(CALIBRATIONS, keyword="camera"), AUDIO, ARRAY, BEARINGS),
    )
]
