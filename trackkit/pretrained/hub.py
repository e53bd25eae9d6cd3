"""Finding a model's two files, in a folder or on the Hugging Face Hub, and checking them.

Only `config.json` and `model.safetensors` are ever fetched or read, so no code or pickle is loaded.
"""

import hashlib
import json
import logging
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from trackkit.errors import TrackkitError
from trackkit.io.files import read_text, reporting_os_errors

CONFIG, WEIGHTS = "config.json", "model.safetensors"
_EXTRA = ("torch", "transformers", "huggingface_hub", "onnx", "onnxruntime", "filelock")
# The commit of each default model that was tested, and its size and licence.
_KNOWN = {
    "facebook/sam2.1-hiera-tiny": (
        "de431c4043854a71d8101e17995dfe596bf101a5",
        "156 MB, Apache 2.0 licence",
    ),
    "facebook/dinov2-small": (
        "ed25f3a31f01632728cabb09d1542f84ab7b0056",
        "88 MB, Apache 2.0 licence",
    ),
    "facebook/detr-resnet-50": (
        "1d5f47bd3bdd2c4bbfa585418ffe6da5028b4c0b",
        "167 MB, Apache 2.0 licence",
    ),
}
_UNKNOWN = ("main", "see its page for its size and licence")
# With these keys, a config makes transformers fetch code, kernels or other files.
_UNSAFE_KEY = re.compile(r"auto_map|custom_|_implementation|quantization|transformers_weights")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ModelFiles:
    """A model on this computer.

    Attributes:
        folder: It holds the two files.
        config: Their config, without the keys that could load code.
        digest: The SHA-256 of the weights.
    """

    folder: Path
    config: dict[str, Any]
    digest: str


def check_extra(config: str) -> None:
    """Refuse to run that config without the packages of the `deep` extra."""
    if missing := [name for name in _EXTRA if find_spec(name) is None]:
        raise TrackkitError(
            f"The config `{config}` needs {', '.join(missing)}. In trackkit's folder, run "
            "`pip install '.[deep]'`. The README shows how to get torch's small CPU build first."
        )


def find_model(
    name: str, types: Sequence[str], own: int = 1, key: str = "`network.model`"
) -> ModelFiles:
    """Find a local folder, or else a model of the Hub, which is downloaded on first use.

    Args:
        name: The folder or the name.
        types: The `model_type`s that its config and that config's sections may have.
        own: How many of the first of those may be the model's own.
        key: What the user sets the name with, for messages.
    """
    folder = Path(name).expanduser()
    if not (name and folder.is_dir()):
        folder = _cached(name, key) or _download(name, key)
    remedy = f"Delete {folder.parents[1]}, and it is downloaded again."
    if folder.parent.name != "snapshots":
        remedy = f"Copy the model's {CONFIG} and {WEIGHTS} there again."
    if not (folder / WEIGHTS).is_file():
        raise TrackkitError(f"{folder}: it has no {WEIGHTS}. No other kind of weights is loaded.")
    with reporting_os_errors(folder / WEIGHTS, "read"), (folder / WEIGHTS).open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    # The Hub's cache links to a file that is named by its SHA-256. That may be a link in turn, into
    # a store that names its files by another hash.
    stored_as = (folder / WEIGHTS).readlink().name if (folder / WEIGHTS).is_symlink() else ""
    if re.fullmatch("[0-9a-f]{64}", stored_as) and stored_as != digest:
        raise TrackkitError(f"{folder / WEIGHTS}: the download is damaged. {remedy}")
    try:
        config = json.loads(read_text(folder / CONFIG, 2**20), object_hook=_without_unsafe_keys)
    except (ValueError, RecursionError) as error:
        raise TrackkitError(f"{folder / CONFIG}: it is damaged ({error}). {remedy}") from error
    found = _model_types(config)
    if not (found and found[0] in types[:own]) or set(found) - set(types):
        raise TrackkitError(
            f"{name}: this is a model of type {', '.join(found) or 'unknown'}. Set {key} "
            f"to one of type {' or '.join(types[:own])}, or leave it out."
        )
    return ModelFiles(folder, config, digest)


def _without_unsafe_keys(section: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in section.items() if not _UNSAFE_KEY.search(key)}


def _model_types(config: Any) -> list[str]:
    """List the `model_type` of a config, and then those of its sections."""
    if not isinstance(config, dict):
        return []
    stated = [str(config["model_type"])] if config.get("model_type") else []
    return stated + [name for section in config.values() for name in _model_types(section)]


def _cached(name: str, key: str) -> Path | None:
    """Return the folder of an earlier download, without using the network."""
    from huggingface_hub import try_to_load_from_cache

    if not re.fullmatch(r"(?!.*(--|\.\.))\w[\w.-]{0,95}/\w[\w.-]{0,94}\w", name):
        raise TrackkitError(
            f"{name}: no such folder. {key} is a folder, or a name on the Hugging Face "
            "Hub in the form owner/model."
        )
    revision = _KNOWN.get(name, _UNKNOWN)[0]
    paths = [try_to_load_from_cache(name, file, revision=revision) for file in (CONFIG, WEIGHTS)]
    found = [Path(path).parent for path in paths if isinstance(path, str)]
    return found[0] if len(found) == len(paths) else None


def _download(name: str, key: str) -> Path:
    from huggingface_hub import hf_hub_download, utils

    revision, note = _KNOWN.get(name, _UNKNOWN)
    log.info("Downloading %s from the Hugging Face Hub, once (%s).", name, note)
    is_quiet = any(isinstance(handler, logging.NullHandler) for handler in log.parent.handlers)  # type: ignore[union-attr]
    if is_quiet or not sys.stderr.isatty():
        utils.disable_progress_bars("huggingface_hub.http_get")
        utils.disable_progress_bars("huggingface_hub.xet_get")
    try:
        folder = Path(hf_hub_download(name, CONFIG, revision=revision)).parent
        hf_hub_download(name, WEIGHTS, revision=folder.name)  # The commit that gave the config.
    except Exception as error:  # Its HTTP client's errors have no common base with its own.
        cause = (str(error).strip().splitlines() or [type(error).__name__])[0][:200].rstrip(".")
        raise TrackkitError(
            f"{name}: cannot download it ({cause}). Check the name and the network. Or copy the "
            f"model's {CONFIG} and {WEIGHTS} to a folder, and set {key} to it."
        ) from error
    return folder
