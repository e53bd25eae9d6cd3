"""DINOv2's descriptors of a picture's patches (Oquab et al. 2024), with arrays in and out."""

from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from trackkit.pretrained.hub import find_model
from trackkit.pretrained.runtime import load_graphs
from trackkit.pretrained.settings import MODEL, PretrainedSettings
from trackkit.types import Floats, Image


class Dinov2Settings(PretrainedSettings):
    """The pretrained network."""

    model: Annotated[str, MODEL] = "facebook/dinov2-small"
    every: int = Field(3, ge=1, le=1000, description="Frames for each call of the network.")
    side: int = Field(
        280,
        ge=112,
        le=1036,
        multiple_of=14,
        description="Side of the network's picture, in pixels.",
    )


class Dinov2:
    """The network, which holds no state.

    Attributes:
        side: The width and height of the pictures that it takes.
    """

    def __init__(self, settings: Dinov2Settings) -> None:
        files, self.side = find_model(settings.model, ("dinov2",)), settings.side
        self._describe = load_graphs("dinov2_graphs", files, [settings.side], settings)["describe"]

    def describe(self, picture: Image) -> Floats:
        """Return the (rows, columns, D) descriptors of a (side, side, 3) picture."""
        return self._describe(picture[..., ::-1] / np.float32(255))[0]


shared_network = lru_cache(maxsize=1)(Dinov2)
"""Loads the network, or returns the one that the last run of this process loaded."""
