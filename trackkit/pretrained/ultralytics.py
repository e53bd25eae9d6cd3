"""A detector in an ONNX file as Ultralytics exports it. It needs only ONNX Runtime."""

import ast
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import note_input, reporting_os_errors
from trackkit.pretrained.detection import focal_chances
from trackkit.pretrained.runtime import open_session
from trackkit.types import Floats, Image

_PADDING = 114  # The grey level around a letterboxed picture.
_TASKS = ("detect", "segment", "pose")  # Their rows all begin with an upright box.
_LEAST_SCORE = 0.05
_SAME_OBJECT = 0.7  # The overlap at which Ultralytics suppresses the weaker of two boxes.
_LONGEST_SIDE = 8192
_REMEDY = "Export it with `yolo export format=onnx`."


class OnnxDetector:
    """The network, which holds no state.

    Attributes:
        names: Its classes, in the order of its scores.
    """

    def __init__(self, path: Path) -> None:
        if find_spec("onnxruntime") is None:
            raise TrackkitError(
                f"{path}: an ONNX file needs onnxruntime. Run `pip install onnxruntime`."
            )
        with reporting_os_errors(path, "read"):
            path.open("rb").close()
        note_input(path)
        try:
            self._path, self._session = path, open_session(path)
        except Exception as error:  # Its errors have no common base.
            raise TrackkitError(f"{path}: not an ONNX model that can be run. {_REMEDY}") from error
        self._notes, inputs = (
            self._session.get_modelmeta().custom_metadata_map,
            self._session.get_inputs(),
        )
        self._input, shape = inputs[0], inputs[0].shape
        if len(inputs) > 1 or len(shape) != 4 or "float" not in self._input.type:
            raise TrackkitError(f"{path}: it does not take one batch of pictures. {_REMEDY}")
        if (task := self._notes.get("task", "detect")) not in _TASKS:
            raise TrackkitError(f"{path}: its task is {task:.40}, which gives no upright boxes.")
        names = self._note("names", None)
        if isinstance(names, dict):
            names = [names.get(number, number) for number in range(len(names))]
        if not (isinstance(names, list) and names):
            raise TrackkitError(f"{path}: it has no `names` for its classes. {_REMEDY}")
        self.names = list(map(str, names))
        sides = np.resize(self._note("imgsz", 640), 2).tolist()
        usual = 1, self._note("channels", 3), *sides
        self._shape = [n if isinstance(n, int) else m for n, m in zip(shape, usual, strict=True)]
        if not all(isinstance(n, int) and 0 < n <= _LONGEST_SIDE for n in self._shape):
            raise TrackkitError(f"{path}: the size of its input is not usable. {_REMEDY}")
        self._is_detr = self._notes.get("head") == "RTDETRDecoder" or "rt-detr" in self._notes.get(
            "description", ""
        ).lower().replace("rtdetr", "rt-detr")

    def _note(self, key: str, default: Any) -> Any:
        """Read a value of the metadata, which is written as Python prints it. Nothing is run."""
        try:
            return ast.literal_eval(self._notes[key][: 2**20])
        except (KeyError, ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return default

    def input_size(self, width: int, height: int, pixels: int) -> tuple[int, int]:
        """Return the size to which such a picture is brought, without its padding."""
        rows, columns = self._shape[2:]
        if self._is_detr:  # Its pictures are stretched.
            return columns, rows
        zoom = min(columns / width, rows / height)
        return max(round(zoom * width), 1), max(round(zoom * height), 1)

    def detect(self, picture: Image, size: tuple[int, int]) -> tuple[Floats, Floats]:
        """Return (N, 4) boxes in a picture's pixels, and the (N, classes) chance of each class."""
        _, channels, rows, columns = self._shape
        left, top = (columns - size[0]) // 2, (rows - size[1]) // 2
        canvas = np.full((rows, columns, 3), _PADDING, np.uint8)
        canvas[top : top + size[1], left : left + size[0]] = cv2.resize(picture, size)
        planes = cv2.cvtColor(canvas, cv2.COLOR_BGR2GRAY if channels == 1 else cv2.COLOR_BGR2RGB)
        kind = np.float16 if "16" in self._input.type else np.float32
        levels = (np.atleast_3d(planes).transpose(2, 0, 1) / np.float32(255)).astype(kind)
        try:
            batch = np.broadcast_to(levels, self._shape).copy()
            output = self._session.run(None, {self._input.name: batch})[0][0]
        except Exception as error:
            raise TrackkitError(f"{self._path}: it fails on a picture. {_REMEDY}") from error
        boxes, scores = self._decode(np.asarray(output, float))
        boxes[:, :2] -= left, top
        return boxes * np.tile(np.divide(picture.shape[1::-1], size), 2), focal_chances(scores)

    def _decode(self, output: Floats) -> tuple[Floats, Floats]:
        """Return boxes in the input's pixels, and scores, from any of the exporter's layouts."""
        count, arguments = len(self.names), self._note("args", {})
        has_nms = isinstance(arguments, dict) and arguments.get("nms")
        if output.ndim != 2:
            raise self._unknown(output)
        is_chosen = has_nms or self._note("end2end", False)
        if self._is_detr and not has_nms and "head" not in self._notes:
            is_chosen = output.shape[1] != 4 + count
        elif output.shape[1] == 6 and (output[:, 5] % 1 == 0).all():
            is_chosen = True
        if is_chosen and output.shape[1] >= 6:  # A box, its score and its class in each row.
            boxes = output[:, :4]
            scores = output[:, 4:5] * (output[:, 5:6] == np.arange(count))
            if has_nms or not self._is_detr:
                return np.hstack([boxes[:, :2], boxes[:, 2:] - boxes[:, :2]]), scores
        elif self._is_detr and output.shape[1] == 4 + count:
            boxes, scores = output[:, :4], output[:, 4:]
        elif "task" not in self._notes and output.shape[1] == 5 + count:  # YOLOv5's objectness.
            boxes, scores = output[:, :4], output[:, 5:] * output[:, 4:5]
        elif len(output) == 4 + count or (len(output) > 4 + count and self._has_more_in_a_row):
            boxes, scores = output[:4].T, output[4 : 4 + count].T  # A column for each anchor.
        else:
            raise self._unknown(output)
        boxes = boxes * (np.tile(self._shape[:1:-1], 2) if self._is_detr else 1)
        boxes[:, :2] -= boxes[:, 2:] / 2
        rows = np.flatnonzero((best := scores.max(axis=1)) > _LEAST_SCORE)
        classes = scores[rows].argmax(axis=1).tolist()
        kept = cv2.dnn.NMSBoxesBatched(
            boxes[rows].tolist(), best[rows].tolist(), classes, 0, _SAME_OBJECT
        )
        rows = rows[np.asarray(kept, int)]
        return boxes[rows], scores[rows]

    @property
    def _has_more_in_a_row(self) -> bool:
        return self._notes.get("task") in ("segment", "pose")

    def _unknown(self, output: Floats) -> TrackkitError:
        return TrackkitError(
            f"{self._path}: its output has the shape {output.shape}, which is no layout that is "
            f"known for {len(self.names)} classes. {_REMEDY}"
        )
