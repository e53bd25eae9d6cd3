"""COCO's JSON (Lin et al. 2014): a dataset of images and annotations, or a list of results."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import write_text
from trackkit.io.formats import Format, Opened
from trackkit.io.labels.named import is_table
from trackkit.io.labels.objects import (
    COUNTED,
    DISTRACTOR,
    Export,
    Objects,
    frames_from_zero,
    frames_of_names,
    numeric_ids,
    run_lengths,
)

_ID_KEYS = ("track_id", "instance_id", "tracking_id")


def matches(file: Opened) -> bool:
    """Tell whether a file is JSON with COCO's keys."""
    if is_table(file) or not file.head.startswith(("{", "[")):
        return False
    if isinstance(file.json, list):
        return all(isinstance(entry, dict) and "bbox" in entry for entry in file.json[:1])
    return "annotations" in file.json


def read(file: Opened) -> Objects:
    """Read the boxes. A crowd, or a box to `ignore`, does not count as truth."""
    dataset = {"annotations": file.json} if isinstance(file.json, list) else file.json
    entries, images = dataset["annotations"], dataset.get("images")
    if len({image.get("video_id") for image in images or ()}) > 1:
        raise TrackkitError(f"{file.path}: it holds several videos. Keep the images of one.")
    pictures = images or [
        {"id": key} for key in dict.fromkeys(entry["image_id"] for entry in entries)
    ]
    frame_of = dict(
        zip((picture["id"] for picture in pictures), _frames(file.path, pictures), strict=True)
    )
    names = {
        category["id"]: category.get("name", category["id"])
        for category in dataset.get("categories") or ()
    }
    classes = [str(names.get(n := entry.get("category_id", ""), n)) for entry in entries]
    entries = [(entry.get("attributes") or {}) | entry for entry in entries]
    objects = Objects.of_boxes(
        [frame_of[entry["image_id"]] for entry in entries],
        [str(next((entry[key] for key in _ID_KEYS if key in entry), "")) for entry in entries],
        [entry["bbox"] for entry in entries],
        [entry.get("score", entry.get("conf", 1)) for entry in entries],
    )
    is_crowd = [bool(entry.get("iscrowd") or entry.get("ignore")) for entry in entries]
    return replace(objects, roles=np.where(is_crowd, DISTRACTOR, COUNTED)).with_classes(classes)


def _frames(path: Path, pictures: list[dict[str, Any]]) -> list[int]:
    """Find each picture's frame, in a key for that, or else in its name or its id."""
    if all("frame_index" in picture for picture in pictures):
        return [int(picture["frame_index"]) for picture in pictures]
    key = next(
        k for k in ("frame_id", "file_name", "id") if all(k in picture for picture in pictures)
    )
    if all(isinstance(picture[key], int) for picture in pictures):
        return frames_from_zero(
            path, np.array([picture[key] for picture in pictures], np.int64)
        ).tolist()
    return frames_of_names(path, [str(picture[key]) for picture in pictures]).tolist()


def write(path: Path, export: Export) -> int:
    """Write a dataset of the visible boxes, with run-length masks. Return their number."""
    objects, (width, height) = export.visible(), export.size()
    annotations: list[dict[str, Any]] = []
    assert objects.boxes is not None
    categories = {name: number for number, name in enumerate(export.class_names, 1)}
    columns = objects.frames.tolist(), objects.ids, objects.boxes.round(2).tolist()
    further = numeric_ids(objects.ids).tolist(), map(categories.get, export.classes_of(objects))
    for frame, name, box, track, category in zip(*columns, *further, strict=True):
        entry = {"id": len(annotations) + 1, "image_id": frame, "category_id": category}
        entry |= {"bbox": box, "area": round(box[2] * box[3], 2), "iscrowd": 0, "track_id": track}
        entry["attributes"] = {"track_id": track, "keyframe": True}  # CVAT needs both for a track.
        if (mask := export.mask(frame, name)) is not None:
            runs = {"size": [height, width], "counts": run_lengths(mask.ravel("F"))}
            entry |= {"segmentation": runs, "area": int(mask.sum())}
        annotations.append(entry)
    size = {"width": width, "height": height}
    dataset = {
        "info": {"description": f"Model-labelled by trackkit, from {export.stem}"},
        "licenses": [],
        "categories": [{"id": number, "name": name} for name, number in categories.items()],
        "images": [
            {"id": n, "file_name": f"{export.frame_name(n)}.jpg", "frame_index": n, **size}
            for n in np.unique(objects.frames).tolist()
        ],
        "annotations": annotations,
    }
    write_text(path, json.dumps(dataset) + "\n")
    return len(annotations)


FORMAT = Format("COCO's JSON", matches, read)
