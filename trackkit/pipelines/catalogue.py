"""The built-in configs and the trackers that they can name."""

from importlib import import_module
from pathlib import Path
from typing import Any

# By name, so that a run loads only the tracker that it uses.
TRACKERS = {
    "default": ("hybrid.tracker", "HybridTracker"),
    "pfmt": ("pfmt", "PfmtTracker"),
    "pafimocs": ("pafimocs", "PafimocsTracker"),
    "landmarks": ("landmarks", "LandmarkTracker"),
    "adaptive": ("adaptive", "AdaptiveTracker"),
    "head_pose": ("head.tracker", "HeadTracker"),
    "audio_video": ("audible.scene", "AudioVideo"),
    "blobs": ("crowd.blobs", "BlobsTracker"),
    "multicam": ("crowd.multicam", "MulticamTracker"),
}


def tracker_class(name: str) -> Any:
    module, attribute = TRACKERS[name]
    return getattr(import_module(f"trackkit.trackers.{module}"), attribute)


def builtin_configs() -> dict[str, Path]:
    """Each built-in config's file: inside the package once installed, beside it in a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def summary(name: str) -> str:
    """What a built-in config is for: the comment on its first line."""
    return builtin_configs()[name].read_text(encoding="utf-8").splitlines()[0].lstrip("# ")
