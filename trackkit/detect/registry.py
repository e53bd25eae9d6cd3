"""Finding the detectors: each file or folder in `detect/` may name its class as `DETECTOR`."""

import os
import re
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from trackkit import detect
from trackkit.detect.protocol import Detector
from trackkit.errors import CallError, suggest
from trackkit.io.files import is_folder


@cache
def _declared_in(name: str) -> type[Detector] | None:
    return getattr(import_module(f"{detect.__name__}.{name}"), "DETECTOR", None)


def _module_names() -> list[str]:
    return [module.name for module in iter_modules(detect.__path__)]


def detector_names() -> list[str]:
    """List every detector. This imports them all."""
    return [name for name in _module_names() if _declared_in(name)]


def names_a_model(name: str) -> bool:
    """Tell a detector's name from that of a pretrained model, an ONNX file or a model's folder."""
    if name in _module_names():
        return False
    return bool(
        re.search(r"[/\\]|\.onnx$", name, re.IGNORECASE) or (name and is_folder(Path(name)))
    )


def parse_detector(text: str, folder: Path) -> str:
    """Make a typed file or folder absolute, so that its run can be repeated from anywhere."""
    path = folder / os.path.expanduser(text)  # noqa: PTH111 (an unknown user is just a name)
    is_local = text not in _module_names() and (os.path.lexists(path) or path.suffix == ".onnx")
    return os.path.abspath(path) if text and is_local else text  # noqa: PTH100


def as_detector(given: object) -> str:
    """Check a detector's name or a model's path."""
    if not isinstance(given, str | os.PathLike):
        raise CallError(f"A detector is a name or a path, and not {given!r:.60}.")
    return os.fspath(given)


def detector_class(name: str) -> type[Detector]:
    """Import one detector. That of any pretrained model is `objects`."""
    if names_a_model(name):
        return detector_class("objects")
    if name in _module_names() and (declared := _declared_in(name)):
        if not (isinstance(declared, type) and issubclass(declared, Detector)):
            raise CallError(f"In detect/{name}.py, `DETECTOR` must name a subclass of `Detector`.")
        return declared
    if name in _module_names():
        raise CallError(f"detect/{name}.py is no detector, as it has no line `DETECTOR = ...`.")
    raise CallError(f"There is no detector {name!r:.60}. {suggest(str(name), detector_names())}")
