"""The detector `objects`: a pretrained network's boxes, with their classes."""

from functools import lru_cache
from pathlib import Path

import numpy as np
from pydantic import Field

from trackkit.detect.classes import chosen_classes
from trackkit.detect.objects.tiles import cut_by_tile, tile_grid, without_copies
from trackkit.detect.protocol import Detections, Detector, Setup
from trackkit.detect.registry import names_a_model
from trackkit.errors import option
from trackkit.io.files import is_file
from trackkit.pretrained.detection import HubDetector
from trackkit.pretrained.settings import PretrainedSettings
from trackkit.pretrained.ultralytics import OnnxDetector
from trackkit.run_setup import InputValues
from trackkit.settings import Settings
from trackkit.types import Floats, Frame, Image, Mask

DEFAULT_MODEL = "facebook/detr-resnet-50"
_UNUSED_NAME = "N/A"  # COCO's numbering has gaps.
_LEAST_CHANCE = 0.05
_MOST_SHRINKING = 2.5  # Past it, a frame is tiled unless the user says otherwise.
_MOST_TILES = 3


class ObjectsDetectorSettings(Settings):
    """The config keys of `objects`."""

    pixels: int = Field(
        400_000,
        ge=10_000,
        le=4_000_000,
        description="About how many pixels the network sees at once, unless its size is fixed.",
    )
    tiles: int = Field(
        0,
        ge=0,
        le=8,
        description="Tiles along the frame's longer side, which are searched for small objects "
        "as well as the whole; 0 tiles only a frame that would shrink over 2.5 times.",
    )
    network: PretrainedSettings = PretrainedSettings()


class ObjectsDetector(Detector):
    """Finds the things that a network was trained on, or only some classes of them."""

    settings_type = ObjectsDetectorSettings
    inputs = ("classes",)

    def __init__(self, first: Frame, setup: Setup) -> None:
        super().__init__(first, setup)
        self._network, self._is_wanted = _network_of(setup.inputs, self.settings.network)
        height, width = first.image.shape[:2]
        shrinking = width / self._network.input_size(width, height, self.settings.pixels)[0]
        needed = min(int(np.ceil(shrinking / _MOST_SHRINKING)), _MOST_TILES)
        self._tiles = tile_grid(width, height, self.settings.tiles or needed)

    @classmethod
    def check(cls, inputs: InputValues) -> None:
        """Refuse a model that cannot be had, and classes that it does not know."""
        _network_of(inputs, PretrainedSettings())

    @classmethod
    def has_labels(cls, inputs: InputValues) -> bool:
        """Say that every box has a class."""
        return True

    def detect(self, frame: Frame) -> Detections:
        """Search the whole frame, and then each tile for what is small enough to fit in it."""
        found = [self._search(frame.image)]
        for tile in self._tiles:
            x, y, w, h = tile.tolist()
            rows = self._search(frame.image[y : y + h, x : x + w])
            rows[:, :2] += x, y
            found.append(rows[~cut_by_tile(rows[:, :4], tile, frame.image.shape)])
        sources = np.repeat(np.arange(len(found)), list(map(len, found)))
        rows = np.vstack(found)
        rows = rows[without_copies(rows[:, :4], rows[:, 4], rows[:, 5], sources)]
        labels = [self._network.names[int(number)] for number in rows[:, 5]]
        return Detections(rows[:, :4], rows[:, 4], labels=labels)

    def _search(self, picture: Image) -> Floats:
        """Return (N, 6) rows of a box, its chance and its class."""
        height, width = picture.shape[:2]
        size = self._network.input_size(width, height, self.settings.pixels)
        boxes, chances = self._network.detect(picture, size)
        classes = chances.argmax(axis=1)
        rows = np.column_stack([boxes, chances.max(axis=1), classes])
        is_usable = np.isfinite(rows).all(axis=1) & (boxes[:, 2:] >= 1).all(axis=1)
        return rows[is_usable & self._is_wanted[classes] & (rows[:, 4] > _LEAST_CHANCE)]

    def explain_no_target(self) -> str:
        """Say what decides whether things are found."""
        return (
            f"The detector finds only its own classes, so check {option('classes')} with "
            "`trackkit preview`. For small objects, raise `tiles`."
        )


def _network_of(
    inputs: InputValues, settings: PretrainedSettings
) -> tuple[HubDetector | OnnxDetector, Mask]:
    """Return a run's network, and whether each of its classes is wanted."""
    name = inputs.get("detector", "")
    name = name if names_a_model(name) else DEFAULT_MODEL
    changed = Path(name).stat().st_mtime_ns if is_file(Path(name)) else 0
    network = _shared_network(name, changed, settings)
    known = [kind for kind in network.names if kind != _UNUSED_NAME]
    return network, np.isin(network.names, chosen_classes(inputs, known, name))


@lru_cache(maxsize=2)
def _shared_network(
    name: str, changed: int, settings: PretrainedSettings
) -> HubDetector | OnnxDetector:
    """Load a network, or return the one that the last run of this process loaded."""
    return (
        OnnxDetector(Path(name)) if name.lower().endswith(".onnx") else HubDetector(name, settings)
    )


DETECTOR = ObjectsDetector
