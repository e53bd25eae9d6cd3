"""One picture of what a config detects in a few frames."""

from collections.abc import Iterable, Iterator

import cv2
import numpy as np

from trackkit.config.loading import load_config
from trackkit.detect.drawing import draw_detections
from trackkit.detect.protocol import Detections
from trackkit.errors import TrackkitError, counted
from trackkit.geometry.regions import Layout
from trackkit.io.footage.frame_source import Source
from trackkit.loop.footage import open_footage
from trackkit.loop.inputs import TrackingInputs
from trackkit.loop.online import follow
from trackkit.render import drawing
from trackkit.runs.execution import Task
from trackkit.runs.record import load_inputs
from trackkit.trackers.detecting import DetectingTracker, each_view
from trackkit.trackers.protocol import SelfDrawingTracker, Setup
from trackkit.types import Box, Frame, Image

_COLUMNS, _ROWS = 2, 2
_SIDE = 1000  # Pixels: the longer side of each frame.
_TRACKED_FRAMES = 60


def preview(task: Task) -> tuple[Image, list[str]]:
    """Return a sheet of four annotated frames, and the caption of each.

    A detector is shown frames from the whole run, unless it must see them in order. A tracker
    that has none is run on its first frames.
    """
    inputs = load_inputs(load_config(task.config), task.record, task.changed_keys)
    footage = open_footage(task.inputs, inputs)
    draw = _self_drawn if issubclass(inputs.tracker_type, SelfDrawingTracker) else _tracked
    if issubclass(inputs.tracker_type, DetectingTracker) and footage.has_pictures:
        draw = _detected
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
    height, width = np.max([tile.shape[:2] for tile in tiles], axis=0)  # Views may differ in shape.
    tiles = [np.pad(t, ((0, height - t.shape[0]), (0, width - t.shape[1]), (0, 0))) for t in tiles]
    tiles += [np.zeros_like(tiles[0])] * (-len(tiles) % _COLUMNS)
    rows = [np.hstack(tiles[n : n + _COLUMNS]) for n in range(0, len(tiles), _COLUMNS)]
    return np.vstack(rows), captions


def _setup(footage: Source, inputs: TrackingInputs) -> Setup:
    return Setup(inputs.config, inputs.values, footage, inputs.seed, inputs.end)


def _spread_frames(footage: Source, start: int, end: int | None, count: int) -> list[Frame]:
    """Read `count` frames from the whole run."""
    end = min(footage.length or start + _TRACKED_FRAMES, end or 10**18)
    numbers = footage.spread_numbers(start, max(end, start + 1), count)
    return list(footage.frames_at(sorted({start, *numbers[1:]})))


def _first_frames(footage: Source, start: int, end: int | None, count: int) -> tuple[int, set[int]]:
    """Return the frame before which a short run stops, and the `count` to show of it."""
    end = min(start + _TRACKED_FRAMES, end or 10**18, footage.length or 10**18)
    return end, set(np.linspace(end - 1, start, count).round().tolist())


def _detected(footage: Source, inputs: TrackingInputs) -> Iterator[tuple[int, Image, str]]:
    tracker_type, layout = inputs.tracker_type, inputs.values.get("arena", Layout())
    assert issubclass(tracker_type, DetectingTracker)
    if (start := next(footage.frames(inputs.start, inputs.start + 1), None)) is None:
        return
    views = list(each_view(start, _setup(footage, inputs)))
    count = max(_COLUMNS * _ROWS // len(views), 1)
    for first, setup in views:
        detector = tracker_type.make_detector(first, setup)
        end = inputs.end if len(views) == 1 else None
        if detector.save():  # It has a state, so it needs every frame in turn.
            end, shown = _first_frames(setup.footage, first.index, end, count)
            frames: Iterable[Frame] = setup.footage.frames(first.index, end)
        else:
            frames = _spread_frames(setup.footage, first.index, end, count)
            shown = {frame.index for frame in frames}
        for frame in frames:
            found = detector.find(frame)
            if frame.index in shown:
                caption = "not looked at" if found is None else detector.describe(found)
                view = f" in view {setup.view}" if len(views) > 1 else ""
                picture = draw_detections(frame.image, found or Detections(), layout)
                yield frame.index, picture, caption + view


def _self_drawn(footage: Source, inputs: TrackingInputs) -> Iterator[tuple[int, Image, str]]:
    tracker = None
    for frame in _spread_frames(footage, inputs.start, inputs.end, _COLUMNS * _ROWS):
        tracker = tracker or inputs.tracker_type.start(frame, _setup(footage, inputs))
        assert isinstance(tracker, SelfDrawingTracker)
        yield frame.index, *tracker.draw_detections(frame)


def _tracked(footage: Source, inputs: TrackingInputs) -> Iterator[tuple[int, Image, str]]:
    end, shown = _first_frames(footage, inputs.start, inputs.end, _COLUMNS * _ROWS)
    overlay = inputs.tracker_type.overlay(inputs.config, inputs.values)
    for frame, estimates, _ in follow(footage, inputs, keep_images=True):
        picture = overlay.draw(frame, estimates or [])
        if frame.index in shown:
            yield frame.index, picture, counted(len(estimates or ()), "target")
        if frame.index >= end - 1:
            return
