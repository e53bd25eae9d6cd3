"""The recipe of DINOv2's one graph. `runtime` explains recipes."""

from collections.abc import Sequence
from typing import Any

import torch

from trackkit.pretrained.hub import ModelFiles
from trackkit.pretrained.loading import Graph, as_pixels, load_model

_DEPTH = 0.75  # The share of the layers that is run. The last ones say less about position.


class Describe(Graph):
    """Gives a picture's (rows, columns, D) descriptors."""

    def __init__(self, model: Any, side: int) -> None:
        super().__init__(model)
        self._count, embeddings = side // model.config.patch_size, model.embeddings
        tokens = torch.zeros(1, 1 + self._count**2, model.config.hidden_size)
        positions = embeddings.interpolate_pos_encoding(tokens, side, side)
        self.register_buffer("positions", positions.detach())

    def forward(self, picture: torch.Tensor) -> tuple[torch.Tensor]:
        """Take (side, side, 3) red-green-blue levels from 0 to 1."""
        embeddings, layers = self.model.embeddings, self.model.encoder.layer
        patches = embeddings.patch_embeddings(as_pixels(picture))
        tokens = torch.cat([embeddings.cls_token, patches], dim=1) + self.positions
        for layer in layers[: round(_DEPTH * len(layers))]:
            tokens = layer(tokens)
        return (self.model.layernorm(tokens)[0, 1:].reshape(self._count, self._count, -1),)


def build(
    files: ModelFiles, shape: Sequence[int]
) -> dict[str, tuple[Graph, tuple[torch.Tensor, ...]]]:
    """Return the graph and its example arguments, for pictures of the side `shape[0]`."""
    model, (side,) = load_model("Dinov2Model", files, files.config), shape
    return {"describe": (Describe(model, side), (torch.zeros(side, side, 3),))}
