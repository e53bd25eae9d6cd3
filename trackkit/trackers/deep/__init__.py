"""The default tracker together with SAM 2, which needs the `deep` extra."""

from trackkit.trackers.inputs import BOXES, KEYFRAMES
from trackkit.trackers.spec import Input, TrackerSpec, lazy

CLICKS = Input(
    "clicks",
    "A point on a target in the start frame, for --config deep. Repeat for more.",
    value_type=tuple[float, float],
    parse=lazy(f"{__name__}.clicks:parse_click"),
    check=lazy(f"{__name__}.clicks:as_clicks"),
    repeats=True,
    flag="click",
    keyword="click",
    metavar="X,Y",
)
MASKS = Input("masks", "Write a mask for every frame, for --config deep.", value_type=bool)

SPECS = [
    TrackerSpec(
        "deep", f"{__name__}.tracker:DeepTracker", optional=(BOXES, CLICKS, KEYFRAMES, MASKS)
    )
]
