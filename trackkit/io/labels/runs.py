"""A run's own `tracks.csv` or `ground.csv`, where labels or detections are expected."""

import numpy as np

from trackkit.io.formats import Format, Opened
from trackkit.io.labels import named
from trackkit.io.labels.objects import TABLE_RANK, Objects
from trackkit.io.tracks.reading import NEEDED_COLUMNS, has_known_statuses, tracks_in
from trackkit.track_table import LOST, OCCLUDED, TrackTable


def matches(file: Opened) -> bool:
    """Tell a run's table from another tool's, whose boxes or statuses have other names."""
    if not named.is_table(file):
        return False
    table = named.table_of(file)
    return (
        table.has(*NEEDED_COLUMNS)
        and named.box_columns(table) in (None, ("x", "y", "w", "h"))
        and not table.first_of(("landmark", "camera", *named.HIDING_COLUMNS))
        and table.units.get(table.column_index("x"), "px") == "px"
        and has_known_statuses(table)
    )


def tracks_of(file: Opened) -> TrackTable:
    """Read all the rows of a file that `matches`."""
    return tracks_in(named.table_of(file))


def read(file: Opened) -> Objects:
    """Read the rows that are not `lost`."""
    tracks = tracks_of(file)
    tracks = tracks.where(tracks.status_codes != LOST)
    has_boxes = tracks.boxes is not None
    return Objects(
        frames=tracks["frame"],
        ids=tracks["track"].astype(str),
        boxes=tracks.boxes,
        positions=None if has_boxes else tracks.positions,
        scores=tracks.confidence,
        cameras=np.zeros(len(tracks), int),
        bodies=np.column_stack([tracks.positions, tracks.sizes]) if has_boxes else None,
        is_occluded=tracks.status_codes == OCCLUDED,
    ).with_classes(tracks.columns.get("label", ()))


FORMAT = Format("a run's table", matches, read, TABLE_RANK + 2)
