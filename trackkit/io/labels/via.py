"""The CSV of the VGG Image Annotator, with a row for each region (Dutta and Zisserman 2019)."""

import json
from typing import Any

import numpy as np

from trackkit.io.formats import Format, Opened, warn_left_out
from trackkit.io.labels.named import ID_COLUMNS
from trackkit.io.labels.objects import Objects, box_around, frames_from_zero, frames_of_names
from trackkit.io.tables.table import column_names

_SHAPE = "region_shape_attributes"


def read(file: Opened) -> Objects:
    """Read each region's upright box. Its id is an attribute such as `track`."""
    rows = enumerate(file.table.loose_rows)
    table = file.table.with_header_at(
        next((n for n, row in rows if _SHAPE in column_names(row)), 0)
    )
    columns = _SHAPE, "region_attributes", "file_attributes"
    shapes, attributes, pictures = (
        [json.loads(cell or "{}") for cell in table.text(column)] for column in columns
    )
    if pictures and all("frame" in picture for picture in pictures):
        numbers = np.array([int(picture["frame"]) for picture in pictures], np.int64)
        frames = frames_from_zero(file.path, numbers)
    else:
        names, indices = table.codes("filename")
        frames = frames_of_names(file.path, names)[indices]
    keys = {key.lower(): key for attribute_row in attributes for key in attribute_row}
    id_key = next((keys.pop(name) for name in ID_COLUMNS if name in keys), None)
    score_key = keys.pop("confidence", None)
    warn_left_out(file.path, "they are attributes that are not used", list(keys.values()))
    boxes = list(map(_box, shapes))
    others = {shape["name"] for shape, box in zip(shapes, boxes, strict=True) if shape and not box}
    warn_left_out(file.path, "they have no area", sorted(others))
    return Objects.of_boxes(
        frames,
        [str(attribute_row.get(id_key, "")) for attribute_row in attributes],
        [box or [np.nan] * 4 for box in boxes],
        [float(attribute_row.get(score_key, 1)) for attribute_row in attributes],
    )


def _box(shape: dict[str, Any]) -> list[float] | None:
    if (kind := shape.get("name")) == "rect":
        return [shape[key] for key in ("x", "y", "width", "height")]
    if kind == "polygon":
        return box_around(np.column_stack([shape["all_points_x"], shape["all_points_y"]])).tolist()
    if kind in ("circle", "ellipse"):
        rx, ry, angle = (shape.get(key, shape.get("r", 0)) for key in ("rx", "ry", "theta"))
        cos, sin = (np.cos(angle), np.sin(angle)) if kind == "ellipse" else (1, 0)
        x, y = np.hypot(rx * cos, ry * sin), np.hypot(rx * sin, ry * cos)
        return [shape["cx"] - x, shape["cy"] - y, 2 * x, 2 * y]
    return None


FORMAT = Format("a VIA table", lambda file: _SHAPE in file.head[:1000].lower(), read, -1)
