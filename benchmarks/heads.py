"""Score manifolds on the Isomap faces, and head pose on Pointing'04.

Pose models are trained on each person's series 1, and tested on series 2.
"""

import csv
import time
from collections.abc import Iterator
from functools import cache

import cv2
import numpy as np

import trackkit
from benchmarks.data import DATA
from trackkit import Box
from trackkit.appearance.heads import PoseModel
from trackkit.io.footage.sources import open_source
from trackkit.simulate.scenes import looping_boxes, render_frames
from trackkit.types import Floats, Image

FOLDER = DATA / "headpose/pointing04"
_MARGIN = 1.6


def faces_manifold() -> tuple[PoseModel, Floats]:
    """Embed the Isomap faces, and return the model and three correlations.

    Each is the best absolute correlation with any axis, for the two pose angles and the light.
    """
    faces = np.load(DATA / "headpose/isomap-faces/faces.npz")
    model = trackkit.train_pose(faces["images"])
    true = np.column_stack([faces["poses"], faces["lights"]])
    return model, np.abs(np.corrcoef(true.T, model.embedding.coordinates.T)[:3, 3:]).max(axis=1)


@cache
def series(person: int, number: int) -> tuple[list[Image], Floats, list[Box]]:
    with (FOLDER / "poses.csv").open() as poses, (FOLDER / "faces.csv").open() as faces:
        boxes = {
            row["file"]: Box.around(*(float(row[k]) for k in ("cx", "cy", "w", "h")))
            for row in csv.DictReader(faces)
        }
        rows = [
            row
            for row in csv.DictReader(poses)
            if (int(row["person"]), int(row["series"])) == (person, number)
        ]
    labels = np.array([[float(row["pan"]), float(row["tilt"])] for row in rows])
    return (
        [cv2.imread(str(FOLDER / row["file"])) for row in rows],
        labels,
        [boxes[row["file"]] for row in rows],
    )


@cache
def trained(person: int, cropped: bool = True) -> PoseModel:
    images, poses, boxes = series(person, 1)
    return trackkit.train_pose(images, poses, boxes=boxes if cropped else None)


def still_errors(person: int, given: str = "crop", method: str = "default") -> Floats:
    """Return the mean pan and tilt errors on one person's stills, in degrees.

    `given` is `crop` to pass the cropped face, `search` to have the face found in the picture, or
    `whole` to train and test on whole pictures.
    """
    images, poses, boxes = series(person, 2)
    if given == "crop":
        images = [
            image[max(int(y), 0) : int(y + h), max(int(x), 0) : int(x + w)]
            for image, (x, y, w, h) in zip(images, boxes, strict=True)
        ]
    found = [
        trackkit.estimate_pose(image, trained(person, given != "whole"), method=method)
        for image in images
    ]
    return np.abs([(pose.pan, pose.tilt) for pose in found] - poses).mean(axis=0)


def video(person: int, hold: int = 3) -> tuple[list[Image], Floats, Floats]:
    """Make a video of a head that sweeps through its poses and drifts over a real background.

    Each pose lasts `hold` frames. Return the pictures, the true poses and the true boxes.
    """
    images, poses, boxes = series(person, 2)
    rows = np.flatnonzero(np.abs(poses[:, 1]) < 90).reshape(7, 13)
    order = np.repeat(np.concatenate([row[:: (-1) ** n] for n, row in enumerate(rows)]), hold)
    clip = open_source(DATA / "clips" / ("David", "Girl", "Woman")[person - 1] / "video.mp4", 30)
    ground = cv2.resize(next(clip.frames(0, 1)).image, (480, 360))
    path, rng, pictures = (
        looping_boxes(len(order), (480, 360), (80, 80)),
        np.random.default_rng(0),
        [],
    )
    across = np.linspace(-1, 1, 160)
    opacity = (255 * np.clip((1 - np.hypot(across, across[:, None])) * 10, 0, 1)).astype(np.uint8)
    for n, box in zip(order, path, strict=True):
        side = round(_MARGIN * np.sqrt(boxes[n].w * boxes[n].h))
        head = cv2.resize(cv2.getRectSubPix(images[n], (side, side), boxes[n].centre), (160, 160))
        pictures += render_frames(
            ground, np.dstack([head, opacity]), box[None], rng, margin=_MARGIN
        )
    return pictures, poses[order], path


def video_errors(person: int, **changes: object) -> Iterator[float]:
    """Yield the mean pan and tilt errors, the share within two sds, and the speed over CSRT's."""
    pictures, poses, boxes = video(person)
    model, began = trained(person), time.perf_counter()
    found = list(
        trackkit.track(pictures, boxes[0], config="head_pose", model=model, changes=changes)
    )
    seconds = time.perf_counter() - began
    errors = np.abs([(e.extras["pan"], e.extras["tilt"]) for e in found] - poses)
    yield from errors.mean(axis=0)
    yield np.mean(errors < [(2 * e.extras["sd_pan"], 2 * e.extras["sd_tilt"]) for e in found])
    peer, began = cv2.TrackerCSRT.create(), time.perf_counter()
    peer.init(pictures[0], boxes[0].astype(int))
    for picture in pictures[1:]:
        peer.update(picture)
    yield (time.perf_counter() - began) / seconds


def main() -> None:
    model, correlations = faces_manifold()
    print(
        "Isomap faces: residuals", model.residuals.round(3), "correlations", correlations.round(2)
    )
    for options in (("crop",), ("search",), ("whole",), ("crop", "manifold")):
        errors = [still_errors(person, *options) for person in (1, 2, 3)]
        print(
            "stills",
            *options,
            np.mean(errors, axis=0).round(1),
            "by person",
            np.mean(errors, axis=1).round(1),
            flush=True,
        )
    for method in ("default", "thesis"):
        rows = np.array([list(video_errors(person, method=method)) for person in (1, 2, 3)])
        print(
            "video",
            method,
            "pan, tilt, within 2 sd, speed:",
            rows.mean(axis=0).round(2),
            rows[:, :2].mean(axis=1).round(1),
        )


if __name__ == "__main__":
    main()
