"""Finding the detectors: each file or folder in `detect/` may name its class as `DETECTOR`."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from trackkit import detect
from trackkit.detect.protocol import Detector
from trackkit.errors import CallError, suggest


@cache
def _declared_in(name: str) -> type[Detector] | None:
    return getattr(import_module(f"{detect.__name__}.{name}"), "DETECTOR", None)


def _module_names() -> list[str]:
    return [module.name for module in iter_modules(detect.__path__)]


def detector_names() -> list[str]:
    """List every detector. This imports them all."""
    return [name for name in _module_names() if _declared_in(name)]


def detector_class(name: str) -> type[Detector]:
    """Import one detector."""
    if name in _module_names() and (declared := _declared_in(name)):
        if not (isinstance(declared, type) and issubclass(declared, Detector)):
            raise CallError(f"In detect/{name}.py, `DETECTOR` must name a subclass of `Detector`.")
        return declared
    if name in _module_names():
        raise CallError(f"detect/{name}.py is no detector, as it has no line `DETECTOR = ...`.")
    raise CallError(f"There is no detector {name!r:.60}. {suggest(str(name), detector_names())}")
