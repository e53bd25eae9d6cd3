"""Building a transformers model from checked files, and what the models' graphs share."""

from collections.abc import Callable
from typing import Any

import torch
import transformers
from safetensors.torch import load_file

from trackkit.errors import TrackkitError
from trackkit.pretrained.hub import WEIGHTS, ModelFiles

_MEAN, _SD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)  # ImageNet's.


class Graph(torch.nn.Module):
    """One function of tensors, made of a model's layers."""

    def __init__(self, model: Any) -> None:
        super().__init__()
        self.model = model
        self.eval()


def as_pixels(picture: torch.Tensor) -> torch.Tensor:
    """Turn (height, width, 3) red-green-blue levels from 0 to 1 into a model's input."""
    return ((picture - picture.new_tensor(_MEAN)) / picture.new_tensor(_SD)).permute(2, 0, 1)[None]


def load_model(
    class_name: str,
    files: ModelFiles,
    config: dict[str, Any],
    rename: Callable[[str], str] | None = None,
) -> Any:
    """Build transformers' class of that name with `config`, and give it all its weights.

    `rename` gives the name in that class of each weight in the file.
    """
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    model_class = getattr(transformers, class_name)
    try:
        weights = None
        if rename:
            stored = load_file(files.folder / WEIGHTS)
            weights = {rename(key): tensor for key, tensor in stored.items()}
        model, report = model_class.from_pretrained(
            None if rename else files.folder,
            state_dict=weights,
            config=model_class.config_class.from_dict(config),
            dtype=torch.float32,
            use_safetensors=True,
            local_files_only=True,
            output_loading_info=True,
        )
        if report["missing_keys"]:  # transformers would fill them with random numbers.
            raise ValueError(f"it lacks {min(report['missing_keys'])}")
    except Exception as error:
        cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:200]
        raise TrackkitError(
            f"{files.folder / WEIGHTS}: it is damaged, or does not fit its config ({cause}). "
            "Download or copy the model again."
        ) from error
    return model.eval()
