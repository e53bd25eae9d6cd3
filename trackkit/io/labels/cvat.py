"""CVAT's XML, version 1.1, for a video or for images."""

import logging
import re
from collections.abc import Iterator
from itertools import count, groupby, pairwise
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import cv2
import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import write_text
from trackkit.io.formats import Format, Opened, warn_left_out
from trackkit.io.labels.objects import (
    Export,
    Objects,
    box_around,
    numeric_ids,
    run_lengths,
)
from trackkit.types import Floats, Mask

_MAX_BOXES = 10**7
_CORNERS = ("xtl", "ytl", "xbr", "ybr")
_SHAPES = ("box", "polygon", "mask", "ellipse")

log = logging.getLogger(__name__)


def read(file: Opened) -> Objects:
    """Read each shape's upright box. A track is interpolated between its keyframes."""
    root, path = file.xml, file.path
    tracks, images = root.findall("track"), root.findall("image")
    shapes = [shape for parent in (*tracks, *images) for shape in parent]
    others = {shape.tag for shape in shapes} - {*_SHAPES, "attribute"}
    warn_left_out(path, "they have no area", sorted(others))
    if re.search(r"step=(?!1$)", root.findtext("meta//frame_filter") or ""):
        log.warning("%s: its task skips frames, and boxes are interpolated across those.", path)
    rows: list[tuple[int, str, Floats]] = []
    classes: list[str] = []
    boxed = {track.get("group_id") for track in tracks if track.find("box") is not None} - {None}
    for track in tracks:  # A mask that is grouped with a box shows the same object.
        if track.find("box") is not None or track.get("group_id") not in boxed:
            for frame, box in _track_boxes(path, track, _MAX_BOXES - len(rows)):
                rows.append((frame, track.attrib["id"], box))
                classes.append(track.get("label", ""))
    for image in images:
        for shape in (shape for shape in image if shape.tag in _SHAPES):
            track_id = shape.findtext("attribute[@name='track_id']") or ""
            rows.append((int(image.attrib["id"]), track_id, _box(shape)))
            classes.append(shape.get("label", ""))
    columns = zip(*rows, strict=True) if rows else ([], [], [])
    return Objects.of_boxes(*columns).with_classes(classes)


def _track_boxes(path: Path, track: Element, most: int) -> Iterator[tuple[int, Floats]]:
    shapes = {int(shape.attrib["frame"]): shape for shape in track if shape.tag in _SHAPES}
    if shapes and max(shapes) - min(shapes) > most:
        raise TrackkitError(f"{path}: its tracks are past the limit of {_MAX_BOXES:,} boxes.")
    for frame, following in pairwise([*sorted(shapes), max(shapes, default=0) + 1]):
        if shapes[frame].get("outside") != "1":
            first, last = _box(shapes[frame]), _box(shapes.get(following, shapes[frame]))
            for step in range(following - frame):
                yield frame + step, first + (last - first) * step / (following - frame)


def _box(shape: Element) -> Floats:
    def numbers(*keys: str) -> Floats:
        return np.array([float(shape.attrib[key]) for key in keys]).clip(-1e10, 1e10)

    if shape.tag == "polygon":
        return box_around(list(map(float, re.split("[,;]", shape.attrib["points"]))))
    if shape.tag == "mask":
        return numbers("left", "top", "width", "height")
    angle = np.radians(numbers("rotation")[0] if shape.get("rotation") else 0)
    turn = np.abs([[np.cos(angle), np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    if shape.tag == "ellipse":
        centre, half = numbers("cx", "cy"), np.sqrt(turn**2 @ numbers("rx", "ry") ** 2)
    else:
        low, high = numbers(*_CORNERS).reshape(2, 2)
        centre, half = (low + high) / 2, turn @ (high - low) / 2
    return np.r_[centre - half, 2 * half]


def write(path: Path, export: Export) -> int:
    """Write a track for each id, with its masks in the same group. Count the boxes."""
    objects, root = export.objects, Element("annotations")
    assert objects.boxes is not None
    SubElement(root, "version").text = "1.1"
    labels = SubElement(SubElement(SubElement(root, "meta"), "task"), "labels")
    for name in export.class_names:
        SubElement(SubElement(labels, "label"), "name").text = name
    ids, classes = numeric_ids(objects.ids), export.classes_of(objects)
    last_frame = max(int(objects.frames.max(initial=0)), export.length() - 1)
    spare_ids, order = count(int(ids.max(initial=0)) + 1), np.argsort(ids, kind="stable")
    for number, rows in groupby(order.tolist(), key=ids.tolist().__getitem__):
        boxes, masks = {}, {}
        for row in rows:
            frame, (x, y, w, h) = int(objects.frames[row]), objects.boxes[row]
            is_occluded = objects.is_occluded is not None and objects.is_occluded[row]
            corners = (f"{value:.2f}" for value in (x, y, x + w, y + h))
            boxes[frame] = dict(zip(_CORNERS, corners, strict=True), occluded=f"{is_occluded:d}")
            if (mask := export.mask(frame, objects.ids[row])) is not None:
                masks[frame] = _mask_attributes(mask)
        shared = {"label": classes[row], "source": "auto"}
        shared |= {"group_id": str(number + 1)} if masks else {}
        _add_shapes(
            SubElement(root, "track", {"id": str(number)} | shared), "box", boxes, last_frame
        )
        for frame, attributes in masks.items():  # CVAT keeps only the first mask of a track.
            track = SubElement(root, "track", {"id": str(next(spare_ids))} | shared)
            _add_shapes(track, "mask", {frame: attributes}, last_frame)
    indent(root)
    write_text(path, f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, "unicode")}\n')
    return len(ids)


def _add_shapes(track: Element, tag: str, shapes: dict[int, dict[str, str]], last: int) -> None:
    """Add a track's shapes. CVAT carries a shape on until one is `outside`."""
    for frame, attributes in sorted(shapes.items()):
        ends = frame + 1 not in shapes and frame < last
        for outside in range(1 + ends):
            flags = {"frame": frame + outside, "keyframe": 1, "outside": outside, "z_order": 0}
            SubElement(track, tag, {key: str(value) for key, value in flags.items()} | attributes)


def _mask_attributes(mask: Mask) -> dict[str, str]:
    left, top, width, height = cv2.boundingRect(mask.astype(np.uint8))
    runs = run_lengths(mask[top : top + height, left : left + width].ravel())
    place = {"left": left, "top": top, "width": width, "height": height, "occluded": 0}
    return {"rle": ", ".join(map(str, runs))} | {key: str(value) for key, value in place.items()}


FORMAT = Format(
    "CVAT's XML", lambda file: file.head.startswith("<") and "<annotations" in file.head, read
)
