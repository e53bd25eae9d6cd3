"""The program that converts a recipe's graphs to ONNX. `runtime` starts it.

The graphs stay in float32. In int8, SAM 2's image encoder, which takes three quarters of the time,
is no faster on a processor without VNNI, and its features change by 12%.
"""

import hashlib
import inspect
import json
import sys
from importlib import import_module
from pathlib import Path

import torch

from trackkit.io.files import write_text
from trackkit.pretrained.hub import ModelFiles


def convert(folder: Path) -> None:
    """Write a file for each graph, and then `digests.json`, for the request on stdin."""
    request, digests = json.load(sys.stdin), {}
    files = ModelFiles(Path(request["folder"]), request["config"], request["digest"])
    built = import_module(f"{__package__}.{request['recipe']}").build(files, request["shape"])
    for name, (module, examples) in built.items():
        path, names = folder / f"{name}.onnx", list(inspect.signature(module.forward).parameters)
        varying = {argument: {0: "count"} for argument in getattr(module, "any_length", ())}
        with torch.no_grad():  # The tracing exporter needs no further package.
            torch.onnx.export(
                *(module, examples, str(path)),
                input_names=names,
                dynamic_axes=varying,
                opset_version=20,
                dynamo=False,
            )
        digests[path.name] = hashlib.sha256(path.read_bytes()).hexdigest()
    write_text(folder / "digests.json", json.dumps(digests))


if __name__ == "__main__":
    convert(Path(sys.argv[1]))
