"""A pretrained detector of the DETR family (Carion et al. 2020), with arrays in and out."""

from functools import lru_cache

import cv2
import numpy as np
from scipy.special import expit, logit, softmax

from trackkit.errors import TrackkitError, option
from trackkit.pretrained.hub import CONFIG, check_extra, find_model
from trackkit.pretrained.runtime import Graph, load_graphs
from trackkit.pretrained.settings import PretrainedSettings
from trackkit.types import Floats, Image

CLASS_NAMES = {
    "detr": "DetrForObjectDetection",
    "yolos": "YolosForObjectDetection",
    "rt_detr": "RTDetrForObjectDetection",
    "rt_detr_v2": "RTDetrV2ForObjectDetection",
    "d_fine": "DFineForObjectDetection",
}
"""The class in transformers of each `model_type` that can be loaded."""
WITH_BACKGROUND = ("detr", "yolos")
"""The types that take any shape of picture, and end their scores with one for "no object"."""
_BACKBONES = ("resnet", "rt_detr_resnet", "hgnet_v2", "timm_backbone")
_SQUARE = 640  # The side that the other types are trained at, unless their config has one.
_STRIDE = 32


class HubDetector:
    """The network, which holds no state.

    Attributes:
        names: Its classes, in the order of its scores.
    """

    def __init__(self, name: str, settings: PretrainedSettings) -> None:
        """Find a model on the Hugging Face Hub, or in a folder."""
        check_extra("objects")
        self._files = files = find_model(
            name, [*CLASS_NAMES, *_BACKBONES], len(CLASS_NAMES), option("detector")
        )
        self._settings, self._has_background = (
            settings,
            files.config["model_type"] in WITH_BACKGROUND,
        )
        labels = files.config.get("id2label")
        if not (isinstance(labels, dict) and labels):
            raise TrackkitError(f"{files.folder / CONFIG}: it names no classes in `id2label`.")
        self.names = [str(labels.get(str(number), number)) for number in range(len(labels))]
        self._graph = lru_cache(maxsize=2)(self._load)

    def _load(self, width: int, height: int) -> Graph:
        shape = [height, width]
        return load_graphs("detection_graphs", self._files, shape, self._settings)["detect"]

    def input_size(self, width: int, height: int, pixels: int) -> tuple[int, int]:
        """Return the size at which it looks at such a picture: about `pixels`, if it may."""
        if not self._has_background:
            rows, columns = self._files.config.get("eval_size") or (_SQUARE, _SQUARE)
            return columns, rows
        zoom = (pixels / (width * height)) ** 0.5 / _STRIDE
        return max(round(zoom * width), 1) * _STRIDE, max(round(zoom * height), 1) * _STRIDE

    def detect(self, picture: Image, size: tuple[int, int]) -> tuple[Floats, Floats]:
        """Return (N, 4) boxes in a picture's pixels, and the (N, classes) chance of each class."""
        method = cv2.INTER_AREA if size[0] < picture.shape[1] else cv2.INTER_LINEAR
        levels = cv2.resize(picture, size, interpolation=method)[..., ::-1] / np.float32(255)
        logits, shares = self._graph(*size)(levels)
        boxes = shares * np.tile(picture.shape[1::-1], 2)
        boxes[:, :2] -= boxes[:, 2:] / 2
        if not self._has_background:
            return boxes, focal_chances(expit(logits))
        # Training gives "no object" a tenth of the weight, which makes the odds ten times too high.
        logits[:, -1] += np.log(10)
        return boxes, softmax(logits, axis=1)[:, :-1]


def focal_chances(scores: Floats) -> Floats:
    """Convert scores that were trained towards a box's overlap, and so are low, into chances."""
    return expit(1.5 * logit(scores.clip(1e-6, 1 - 1e-6)) + 1.2)
