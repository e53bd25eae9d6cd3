"""SAM 2 on a crop of a frame, with arrays in and out."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from trackkit.pretrained.hub import find_model
from trackkit.pretrained.runtime import load_graphs
from trackkit.pretrained.settings import MODEL, PretrainedSettings
from trackkit.types import Floats, Image

POINTERS = 8
INSIDE, TOP_LEFT, BOTTOM_RIGHT, _NO_POINT = 1, 2, 3, -1  # The labels of a prompt's points.
_TYPES = ("sam2_video", "sam2_vision_model", "sam2_hiera_det_model")


class Sam2Settings(PretrainedSettings):
    """The pretrained network."""

    model: Annotated[str, MODEL] = "facebook/sam2.1-hiera-tiny"
    every: float = Field(
        4.0,
        ge=1,
        le=1000,
        description="Frames for each call of the network, on average over a long run, at least. "
        "Lower is slower and more accurate, and 1 is every frame.",
    )
    side: int = Field(
        224,
        ge=128,
        le=1024,
        multiple_of=32,
        description="Side of the network's picture, in pixels.",
    )
    memories: int = Field(
        4, ge=2, le=7, description="Frames in the network's memory, with the first."
    )
    quantise: bool = Field(
        True,
        description="Let ONNX Runtime do most of the network's sums in 8 bits, which is up to "
        "twice as fast.",
    )

    def unused_keys(self) -> dict[str, str]:
        """Name `quantise` where torch runs the network."""
        return {"quantise": "with `runtime: torch`"} if self.runtime == "torch" else {}


class Reading(NamedTuple):
    """What the network sees in one crop.

    Attributes:
        masks: (4, side / 4, side / 4) the log odds of four masks, as `sam2_graphs.Decode` has them.
        qualities: (4,) the overlap that each is expected to have with the truth.
        pointers: (4, 256) a description of each, for the memory.
        presence: The log odds that the target is in the crop.
        features: The crop's coarse features, for the memory.
        levels: The features at three scales from which the masks were drawn.
    """

    masks: Floats
    qualities: Floats
    pointers: Floats
    presence: float
    features: Floats
    levels: Sequence[Floats]


class Sam2:
    """The network. It holds no state, so all targets share it.

    Attributes:
        side: The width and height of the pictures that it takes.
    """

    def __init__(self, settings: Sam2Settings) -> None:
        files, self.side = find_model(settings.model, _TYPES), settings.side
        shape = [settings.side, settings.memories, POINTERS]
        quantised = ("encode", "recall") if settings.quantise else ()
        self._graphs = load_graphs("sam2_graphs", files, shape, settings, quantised)

    def prompted(self, picture: Image, prompt: Floats) -> Reading:
        """Segment what (K, 3) rows of x, y and label point at, in a (side, side, 3) picture."""
        fine, middle, coarse = self._encode(picture)
        return self._decode(coarse, (fine, middle, coarse), prompt, True)

    def recalled(self, picture: Image, memories: Floats, pointers: Floats) -> Reading:
        """Segment the remembered target. The memory is as `sam2_graphs.Recall` takes it."""
        fine, middle, coarse = self._encode(picture)
        (marked,) = self._graphs["recall"](coarse, memories, pointers)
        return self._decode(coarse, (fine, middle, marked), np.array([[0, 0, _NO_POINT]]), False)

    def guided(self, recalled: Reading, prompt: Floats) -> Reading:
        """Segment the same crop again, with a prompt as well as the memory. That costs little."""
        return self._decode(recalled.features, recalled.levels, prompt, False)

    def _decode(
        self, features: Floats, levels: Sequence[Floats], prompt: Floats, is_first: bool
    ) -> Reading:
        points = prompt - (0.5, 0.5, 0)  # The model takes a pixel's index, and not a position.
        masks, qualities, pointers, presence = self._graphs["decode"](
            *levels, points, np.full(1, is_first)
        )
        return Reading(masks, qualities, pointers, float(presence[0]), features, levels)

    def memorise(self, reading: Reading, mask: Floats) -> Floats:
        """Encode a crop and the target's (side, side) mask, from 0 to 1, as one memory."""
        return self._graphs["memorise"](reading.features, mask)[0]

    def _encode(self, picture: Image) -> Sequence[Floats]:
        return self._graphs["encode"](picture[..., ::-1] / np.float32(255))


def shared_network(settings: Sam2Settings) -> Sam2:
    """Load the network, or return the one that the last run of this process loaded."""
    return _load(settings.model_copy(update={"every": 1.0}))


_load = lru_cache(maxsize=1)(Sam2)
