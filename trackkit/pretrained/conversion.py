"""The program that converts a recipe's graphs to ONNX. `runtime` starts it."""

import hashlib
import inspect
import json
import sys
from importlib import import_module
from pathlib import Path

import torch
from onnxruntime.quantization import quantize_dynamic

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
        if name in request.get("quantised", ()):
            # Weights of 7 bits cannot overflow the sums of a processor that has only AVX2.
            quantize_dynamic(path, path, ["MatMul"], per_channel=True, reduce_range=True)
        digests[path.name] = hashlib.sha256(path.read_bytes()).hexdigest()
    write_text(folder / "digests.json", json.dumps(digests))


if __name__ == "__main__":
    convert(Path(sys.argv[1]))
