"""The recipe of a detector's one graph. `runtime` explains recipes."""

import re
from collections.abc import Sequence
from typing import Any

import torch

from trackkit.errors import TrackkitError
from trackkit.pretrained.detection import CLASS_NAMES, WITH_BACKGROUND
from trackkit.pretrained.hub import ModelFiles
from trackkit.pretrained.loading import Graph, as_pixels, load_model

_DEPTHS = {"resnet50": [3, 4, 6, 3], "resnet101": [3, 4, 23, 3]}
_LAYER = re.compile(
    r"model\.backbone\.(?:conv_encoder\.)?model\.(?:layer(\d)\.(\d+)\.)?"
    r"(conv|bn|downsample\.)(\d)\.(\w+)"
)


class Detect(Graph):
    """Gives each query's logits, and its centre and size in shares of the picture."""

    def forward(self, picture: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Take (height, width, 3) red-green-blue levels from 0 to 1."""
        is_normalised = self.model.config.model_type in WITH_BACKGROUND
        pixels = as_pixels(picture) if is_normalised else picture.permute(2, 0, 1)[None]
        found = self.model(pixel_values=pixels)
        return found.logits[0], found.pred_boxes[0]


def build(
    files: ModelFiles, shape: Sequence[int]
) -> dict[str, tuple[Graph, tuple[torch.Tensor, ...]]]:
    """Return the graph and its example arguments, for pictures of that height and width."""
    config, rename = dict(files.config), None
    backbone = config.get("backbone_config") or {"model_type": "timm_backbone", **config}
    is_timm = not config.get("backbone_config") or backbone["model_type"] == "timm_backbone"
    if config["model_type"] == "detr" and is_timm:
        config, rename = _without_timm(files, str(backbone.get("backbone"))), _in_own_resnet
    elif config.get("backbone") and not config.get("backbone_config"):
        raise TrackkitError(f"{files.folder}: its backbone is in another model. Save it whole.")
    model = load_model(CLASS_NAMES[config["model_type"]], files, config, rename)
    return {"detect": (Detect(model), (torch.zeros(*shape, 3),))}


def _without_timm(files: ModelFiles, backbone: str) -> dict[str, Any]:
    """Describe timm's ResNet as transformers' own, which needs neither timm nor torchvision."""
    if backbone not in _DEPTHS or files.config.get("dilation"):
        raise TrackkitError(
            f"{files.folder}: its backbone, {backbone}, cannot be loaded. Use one of "
            f"{' or '.join(_DEPTHS)} without dilation."
        )
    own = {"model_type": "resnet", "depths": _DEPTHS[backbone], "out_features": ["stage4"]}
    kept = {key: value for key, value in files.config.items() if "backbone" not in key}
    return kept | {"backbone_config": own}


def _in_own_resnet(key: str) -> str:
    """Rename a weight of timm's ResNet. Any other keeps its name."""
    if not (match := _LAYER.fullmatch(key)):
        return key
    stage, block, kind, number, field = match.groups()
    is_convolution = kind == "conv" or (kind, number) == ("downsample.", "0")
    place = "embedder.embedder"
    if stage:
        part = "shortcut" if kind == "downsample." else f"layer.{int(number) - 1}"
        place = f"encoder.stages.{int(stage) - 1}.layers.{block}.{part}"
    layer = "convolution" if is_convolution else "normalization"
    return f"model.backbone.model.{place}.{layer}.{field}"
