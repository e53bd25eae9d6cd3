"""Video in, tracks with honest uncertainty out, on a CPU."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from trackkit.errors import TrackkitError
from trackkit.version import __version__

if TYPE_CHECKING:
    from trackkit.appearance.poses import estimate_pose, train_pose
    from trackkit.appearance.reflectance import relight
    from trackkit.evaluate.boxes import score_boxes
    from trackkit.evaluate.landmarks import score_landmarks
    from trackkit.evaluate.objects import score_tracks
    from trackkit.experiments.catalogue import reproduce
    from trackkit.filters.pipeline import plan_pipeline
    from trackkit.geometry.calibration import calibrate
    from trackkit.geometry.cameras import Camera
    from trackkit.geometry.fusion import fuse, variance_map
    from trackkit.io.cameras import read_camera
    from trackkit.io.landmarks.reading import read_shapes
    from trackkit.io.landmarks.writing import write_shapes
    from trackkit.io.pose_model import load_pose_model, save_pose_model
    from trackkit.io.shape_model import load_model, save_model
    from trackkit.observe.beamforming import find_bearings
    from trackkit.pipelines.compression import compress
    from trackkit.pipelines.decompression import decompress
    from trackkit.pipelines.illumination import train_illum
    from trackkit.pipelines.tracking import track, track_ground, track_landmarks
    from trackkit.pipelines.triangulation import triangulate
    from trackkit.shapes.change import detect_change
    from trackkit.shapes.classification import classify
    from trackkit.shapes.filtering import filter_shapes
    from trackkit.shapes.synthesis import synthesise
    from trackkit.shapes.training import train_nssa
    from trackkit.sparse.recovery import recover
    from trackkit.trackers.audible.alone import track_bearings
    from trackkit.types import Box, Estimate, GroundEstimate, LandmarkEstimate, ShapeSequence

__all__ = [
    "Box",
    "Camera",
    "Estimate",
    "GroundEstimate",
    "LandmarkEstimate",
    "ShapeSequence",
    "TrackkitError",
    "__version__",
    "calibrate",
    "classify",
    "compress",
    "decompress",
    "detect_change",
    "estimate_pose",
    "filter_shapes",
    "find_bearings",
    "fuse",
    "load_model",
    "load_pose_model",
    "plan_pipeline",
    "read_camera",
    "read_shapes",
    "recover",
    "relight",
    "reproduce",
    "save_model",
    "save_pose_model",
    "score_boxes",
    "score_landmarks",
    "score_tracks",
    "synthesise",
    "track",
    "track_bearings",
    "track_ground",
    "track_landmarks",
    "train_illum",
    "train_nssa",
    "train_pose",
    "triangulate",
    "variance_map",
    "write_shapes",
]

# Loaded on first use, so that `trackkit --help` does not wait for numpy and OpenCV.
_HOMES = {
    "Box": "trackkit.types",
    "Camera": "trackkit.geometry.cameras",
    "Estimate": "trackkit.types",
    "GroundEstimate": "trackkit.types",
    "LandmarkEstimate": "trackkit.types",
    "ShapeSequence": "trackkit.types",
    "calibrate": "trackkit.geometry.calibration",
    "classify": "trackkit.shapes.classification",
    "compress": "trackkit.pipelines.compression",
    "decompress": "trackkit.pipelines.decompression",
    "detect_change": "trackkit.shapes.change",
    "estimate_pose": "trackkit.appearance.poses",
    "filter_shapes": "trackkit.shapes.filtering",
    "find_bearings": "trackkit.observe.beamforming",
    "fuse": "trackkit.geometry.fusion",
    "load_model": "trackkit.io.shape_model",
    "load_pose_model": "trackkit.io.pose_model",
    "plan_pipeline": "trackkit.filters.pipeline",
    "read_camera": "trackkit.io.cameras",
    "read_shapes": "trackkit.io.landmarks.reading",
    "recover": "trackkit.sparse.recovery",
    "relight": "trackkit.appearance.reflectance",
    "reproduce": "trackkit.experiments.catalogue",
    "save_model": "trackkit.io.shape_model",
    "save_pose_model": "trackkit.io.pose_model",
    "score_boxes": "trackkit.evaluate.boxes",
    "score_landmarks": "trackkit.evaluate.landmarks",
    "score_tracks": "trackkit.evaluate.objects",
    "synthesise": "trackkit.shapes.synthesis",
    "track": "trackkit.pipelines.tracking",
    "track_bearings": "trackkit.trackers.audible.alone",
    "track_ground": "trackkit.pipelines.tracking",
    "track_landmarks": "trackkit.pipelines.tracking",
    "train_illum": "trackkit.pipelines.illumination",
    "train_nssa": "trackkit.shapes.training",
    "train_pose": "trackkit.appearance.poses",
    "triangulate": "trackkit.pipelines.triangulation",
    "variance_map": "trackkit.geometry.fusion",
    "write_shapes": "trackkit.io.landmarks.writing",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'trackkit' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
