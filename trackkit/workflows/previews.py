"""One picture of what a config detects in a few frames."""

from collections.abc import Iterator

import cv2
import numpy as np

from trackkit.config.loading import load_config
from trackkit.errors import TrackkitError, counted
from trackkit.io.footage.frame_source import Source
from trackkit.loop.footage import open_footage
from trackkit.loop.inputs import TrackingInputs
from trackkit.loop.online import follow
from trackkit.render import drawing
from trackkit.runs.execution import Task
from trackkit.runs.record import load_inputs
from trackkit.trackers.protocol import Detector, Setup
from trackkit.types import Box, Image

_COLUMNS, _ROWS = 2, 2
_SIDE = 1000  # Pixels: the longer side of each frame.
_TRACKED_FRAMES = 60


def preview(task: Task) -> tuple[Image, list[str]]:
    """Return a sheet of four annotated frames, and the caption of each.

    A `Detector` is shown frames from the whole run. Any other tracker is run on its first frames.
    """
    inputs = load_inputs(load_config(task.config), task.record, task.changed_keys)
    footage = open_footage(task.inputs, inputs)
    draw = _detected if issubclass(inputs.tracker_type, Detector) else _tracked
    tiles, captions = [], []
    for index, picture, text in draw(footage, inputs):
        zoom = _SIDE / max(picture.shape)
        method = cv2.INTER_AREA if zoom < 1 else cv2.INTER_NEAREST
        size = [max(round(zoom * side), 1) for side in picture.shape[1::-1]]
        tiles.append(
            np.pad(cv2.resize(picture, size, interpolation=method), ((30, 2), (2, 2), (0, 0)))
        )
        captions.append(f"frame {index}: {text}")
        drawing.draw_label(tiles[-1], captions[-1], Box(4, 30, 1, 1), (255, 255, 255), 1.4)
    if not tiles:
        raise TrackkitError(f"{footage.name}: it has no frame to show from {inputs.start} on.")
    tiles += [np.zeros_like(tiles[0])] * (-len(tiles) % _COLUMNS)
    rows = [np.hstack(tiles[n : n + _COLUMNS]) for n in range(0, len(tiles), _COLUMNS)]
    return np.vstack(rows), captions


def _detected(footage: Source, inputs: TrackingInputs) -> Iterator[tuple[int, Image, str]]:
    end, tracker = min(footage.length or inputs.start + _TRACKED_FRAMES, inputs.end or 10**18), None
    numbers = footage.spread_numbers(inputs.start, max(end, inputs.start + 1), _COLUMNS * _ROWS)
    for frame in list(footage.frames_at(sorted({inputs.start, *numbers[1:]}))):
        setup = Setup(inputs.config, inputs.values, footage, inputs.seed, inputs.end)
        tracker = tracker or inputs.tracker_type.start(frame, setup)
        assert isinstance(tracker, Detector)
        yield frame.index, *tracker.draw_detections(frame)


def _tracked(footage: Source, inputs: TrackingInputs) -> Iterator[tuple[int, Image, str]]:
    end = min(inputs.start + _TRACKED_FRAMES, inputs.end or 10**18, footage.length or 10**18)
    shown = set(np.linspace(inputs.start, end - 1, _COLUMNS * _ROWS).round().tolist())
    overlay = inputs.tracker_type.overlay(inputs.config, inputs.values)
    for frame, estimates, _ in follow(footage, inputs, keep_images=True):
        picture = overlay.draw(frame, estimates or [])
        if frame.index in shown:
            yield frame.index, picture, counted(len(estimates or ()), "target")
        if frame.index >= end - 1:
            return
