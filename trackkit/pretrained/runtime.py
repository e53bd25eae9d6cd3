"""Running a model's graphs on arrays, with ONNX Runtime or with torch.

A recipe is a module with `build(files, shape)`, which returns each graph's torch module and
example arguments by name. For ONNX Runtime, another process converts the graphs once, so that
torch takes neither time nor memory in the process that tracks.
"""

import hashlib
import json
import logging
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.default_names import cache_folder
from trackkit.pretrained.hub import ModelFiles
from trackkit.pretrained.settings import PretrainedSettings
from trackkit.types import Array

Graph = Callable[..., Sequence[Array]]

log = logging.getLogger(__name__)


def load_graphs(
    recipe: str,
    files: ModelFiles,
    shape: Sequence[int],
    settings: PretrainedSettings,
    quantised: Sequence[str] = (),
) -> Mapping[str, Graph]:
    """Load the graphs of the module `recipe` of this package, for inputs of a fixed `shape`.

    Under ONNX Runtime, those that are named in `quantised` multiply by their weights in 8 bits.
    """
    device = settings.device if settings.device == "cpu" else _find_device(settings.device)
    if device == "cpu" and settings.runtime == "onnx":
        try:
            return _onnx_graphs(recipe, files, shape, quantised)
        except (OSError, subprocess.CalledProcessError) as error:
            graphs = _torch_graphs(recipe, files, shape, device)  # It explains a bad model.
            lines = (getattr(error, "stderr", "") or str(error)).strip().splitlines()
            log.warning("The model cannot be converted (%s), so torch runs it.", lines[-1][:200])
            return graphs
    return _torch_graphs(recipe, files, shape, device)


def _find_device(name: str) -> str:
    import torch

    present = [f"cuda:{index}" for index in range(torch.cuda.device_count())]
    present += ["cuda"] * bool(present) + ["mps"] * torch.backends.mps.is_available()
    if name != "auto" and name not in present:
        raise TrackkitError(f"`network.device` is {name}, and torch finds no such GPU. Use cpu.")
    return [*present, "cpu"][0] if name == "auto" else name


def _torch_graphs(
    recipe: str, files: ModelFiles, shape: Sequence[int], device: str
) -> dict[str, Graph]:
    import torch

    torch.set_num_threads(max(cv2.getNumThreads(), 1))

    def on_arrays(module: Any) -> Graph:
        def run(*arrays: Array) -> list[Array]:
            with torch.inference_mode():
                tensors = (
                    torch.tensor(array, dtype=torch.float32, device=device) for array in arrays
                )
                return [tensor.cpu().numpy() for tensor in module(*tensors)]

        return run

    built = import_module(f"{__package__}.{recipe}").build(files, shape)
    return {name: on_arrays(module.to(device)) for name, (module, _) in built.items()}


def _onnx_graphs(
    recipe: str, files: ModelFiles, shape: Sequence[int], quantised: Sequence[str]
) -> dict[str, Graph]:
    from filelock import FileLock

    request = {"recipe": recipe, "config": files.config, "digest": files.digest, "shape": shape}
    request |= {"quantised": quantised} if quantised else {}
    source = Path(__file__).with_name(f"{recipe}.py").read_bytes()
    key = hashlib.sha256(json.dumps(request).encode() + source).hexdigest()[:16]
    folder = cache_folder() / "models" / f"{recipe}-{key}"
    if not (paths := _whole_files(folder)):
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / "lock"):  # Several runs of a batch may get here at once.
            if not _whole_files(folder):
                log.info("Converting the model for ONNX Runtime, once, into %s.", folder)
                command = [sys.executable, "-P", "-m", f"{__package__}.conversion", folder]
                text = json.dumps(request | {"folder": str(files.folder)})
                subprocess.run(command, input=text, text=True, capture_output=True, check=True)  # type: ignore[arg-type]
        paths = _whole_files(folder)
    return {path.stem: _graph(path) for path in paths}


def _whole_files(folder: Path) -> list[Path]:
    """List a conversion's files, or none unless each has the hash that was noted for it."""
    try:
        digests = json.loads((folder / "digests.json").read_text(encoding="utf-8"))
        for name, digest in digests.items():
            with (folder / name).open("rb") as file:
                if hashlib.file_digest(file, "sha256").hexdigest() != digest:
                    return []
    except (OSError, ValueError):
        return []
    return [folder / name for name in digests]


def open_session(path: Path) -> Any:
    """Load an ONNX file, to run on the CPU."""
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = max(cv2.getNumThreads(), 1)  # A batch's workers set it to 1.
    options.log_severity_level = 3
    options.add_session_config_entry("session.force_spinning_stop", "1")
    return onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])


def _graph(path: Path) -> Graph:
    session = open_session(path)
    names = [argument.name for argument in session.get_inputs()]

    def run(*arrays: Array) -> Sequence[Array]:
        values = (np.ascontiguousarray(array, np.float32) for array in arrays)
        return session.run(None, dict(zip(names, values, strict=True)))

    return run
