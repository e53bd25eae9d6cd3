"""`animals`: a fixed number of animals in an arena, before a fixed camera."""

from trackkit.trackers.inputs import ARENA, CLICKS, DETECTOR, KEYFRAMES, SIZE
from trackkit.trackers.spec import Input, TrackerSpec, lazy

COUNT = Input("count", "The number of animals in each arena.", value_type=int, bounds=(1, 1000))
EMPTY = Input(
    "empty",
    "A picture or a video of the arena without its animals.",
    read=lazy("trackkit.detect.sampling:read_empty"),
    check=lazy("trackkit.detect.sampling:as_empty"),
)
SPECS = [
    TrackerSpec(
        "animals",
        f"{__name__}.tracker:AnimalsTracker",
        optional=(COUNT, SIZE, ARENA, EMPTY, CLICKS, DETECTOR, KEYFRAMES),
    ),
]
