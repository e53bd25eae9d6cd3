"""What labs film with a fixed camera: `animals` in an arena, and `spots` that come and go."""

from trackkit.trackers.inputs import KEYFRAMES
from trackkit.trackers.spec import Input, TrackerSpec, lazy

COUNT = Input("count", "The number of animals in each arena.", value_type=int, bounds=(1, 1000))
SIZE = Input(
    "size",
    "How far across a spot is, or how long an animal is.",
    value_type=float,
    bounds=(1, 4000),
    metavar="PIXELS",
)
ARENA = Input(
    "arena",
    "The arenas that animals or spots stay in. `trackkit pick` draws them.",
    read=lazy("trackkit.io.arena:read_layout"),
    check=lazy("trackkit.io.arena:as_layout"),
)
EMPTY = Input(
    "empty",
    "A picture or a video of the arena without its animals.",
    read=lazy(f"{__name__}.sampling:read_empty"),
    check=lazy(f"{__name__}.sampling:as_empty"),
)
SPECS = [
    TrackerSpec(
        "animals",
        f"{__name__}.tracker:AnimalsTracker",
        optional=(COUNT, SIZE, ARENA, EMPTY, KEYFRAMES),
    ),
    TrackerSpec(
        "spots", f"{__name__}.spots:SpotsTracker", required=(SIZE,), optional=(ARENA, KEYFRAMES)
    ),
]
