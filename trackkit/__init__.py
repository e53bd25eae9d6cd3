"""Video in, tracks with honest uncertainty out, on a CPU."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from trackkit.errors import TrackkitError as TrackkitError
from trackkit.version import __version__ as __version__

if TYPE_CHECKING:
    from trackkit.analysis.doubts.doubt import Doubt as Doubt
    from trackkit.analysis.doubts.finding import find_doubts as find_doubts
    from trackkit.analysis.figures.plotting import plot_tracks as plot_tracks
    from trackkit.analysis.relinking.deciding import relink as relink
    from trackkit.analysis.results.diffusion import Diffusion as Diffusion
    from trackkit.analysis.results.diffusion import measure_diffusion as measure_diffusion
    from trackkit.analysis.results.kinematics import kinematics as kinematics
    from trackkit.analysis.results.measures import Measures as Measures
    from trackkit.analysis.results.measures import measure as measure
    from trackkit.analysis.results.measures import measure_tracks as measure_tracks
    from trackkit.analysis.results.rows import Rows as Rows
    from trackkit.analysis.results.trials import Trial as Trial
    from trackkit.analysis.triangulation import triangulate as triangulate
    from trackkit.appearance.heads import PoseModel as PoseModel
    from trackkit.appearance.poses import Pose as Pose
    from trackkit.appearance.poses import estimate_pose as estimate_pose
    from trackkit.appearance.poses import train_pose as train_pose
    from trackkit.appearance.reflectance import relight as relight
    from trackkit.evaluate.boxes import score_boxes as score_boxes
    from trackkit.evaluate.landmarks import score_landmarks as score_landmarks
    from trackkit.evaluate.objects import score_tracks as score_tracks
    from trackkit.experiments.catalogue import reproduce as reproduce
    from trackkit.experiments.report import Report as Report
    from trackkit.filters.pipeline import Plan as Plan
    from trackkit.filters.pipeline import plan_pipeline as plan_pipeline
    from trackkit.geometry.calibration import Calibration as Calibration
    from trackkit.geometry.calibration import calibrate as calibrate
    from trackkit.geometry.cameras import Camera as Camera
    from trackkit.geometry.densities import projected_density as projected_density
    from trackkit.geometry.fusion import Fused as Fused
    from trackkit.geometry.fusion import fuse as fuse
    from trackkit.geometry.fusion import variance_map as variance_map
    from trackkit.io.calibrations.reading import read_camera as read_camera
    from trackkit.io.calibrations.reading import read_cameras as read_cameras
    from trackkit.io.landmarks.reading import read_shapes as read_shapes
    from trackkit.io.landmarks.writing import write_shapes as write_shapes
    from trackkit.io.models.pose import load_pose_model as load_pose_model
    from trackkit.io.models.pose import save_pose_model as save_pose_model
    from trackkit.io.models.shape import load_model as load_model
    from trackkit.io.models.shape import save_model as save_model
    from trackkit.io.tkz.compression import compress as compress
    from trackkit.io.tkz.decompression import decompress as decompress
    from trackkit.io.tracks.any_tool import read_tracks as read_tracks
    from trackkit.loop.functions import track as track
    from trackkit.loop.functions import track_ground as track_ground
    from trackkit.loop.functions import track_landmarks as track_landmarks
    from trackkit.loop.online import OnlineTracker as OnlineTracker
    from trackkit.observe.beamforming import Bearing as Bearing
    from trackkit.observe.beamforming import find_bearings as find_bearings
    from trackkit.shapes.change import Changes as Changes
    from trackkit.shapes.change import detect_change as detect_change
    from trackkit.shapes.classification import classify as classify
    from trackkit.shapes.filtering import filter_shapes as filter_shapes
    from trackkit.shapes.model import ShapeModel as ShapeModel
    from trackkit.shapes.synthesis import synthesise as synthesise
    from trackkit.shapes.training import Training as Training
    from trackkit.shapes.training import train_nssa as train_nssa
    from trackkit.sparse.recovery import recover as recover
    from trackkit.track_table import TrackTable as TrackTable
    from trackkit.trackers.audio.bearings_only import SoundEstimate as SoundEstimate
    from trackkit.trackers.audio.bearings_only import track_bearings as track_bearings
    from trackkit.types import Box as Box
    from trackkit.types import Estimate as Estimate
    from trackkit.types import GroundEstimate as GroundEstimate
    from trackkit.types import LandmarkEstimate as LandmarkEstimate
    from trackkit.types import ShapeSequence as ShapeSequence
    from trackkit.workflows.illumination import train_illum as train_illum
    from trackkit.workflows.rendering import render_video as render_video
    from trackkit.workflows.studies import read_trials as read_trials

# Each public name is loaded on first use, so that `trackkit --help` does not wait for numpy.
_HOMES = {
    "Bearing": "trackkit.observe.beamforming",
    "Box": "trackkit.types",
    "Calibration": "trackkit.geometry.calibration",
    "Camera": "trackkit.geometry.cameras",
    "Changes": "trackkit.shapes.change",
    "Diffusion": "trackkit.analysis.results.diffusion",
    "Doubt": "trackkit.analysis.doubts.doubt",
    "Estimate": "trackkit.types",
    "Fused": "trackkit.geometry.fusion",
    "GroundEstimate": "trackkit.types",
    "LandmarkEstimate": "trackkit.types",
    "Measures": "trackkit.analysis.results.measures",
    "OnlineTracker": "trackkit.loop.online",
    "Plan": "trackkit.filters.pipeline",
    "Pose": "trackkit.appearance.poses",
    "PoseModel": "trackkit.appearance.heads",
    "Report": "trackkit.experiments.report",
    "Rows": "trackkit.analysis.results.rows",
    "ShapeModel": "trackkit.shapes.model",
    "ShapeSequence": "trackkit.types",
    "SoundEstimate": "trackkit.trackers.audio.bearings_only",
    "TrackTable": "trackkit.track_table",
    "Training": "trackkit.shapes.training",
    "Trial": "trackkit.analysis.results.trials",
    "calibrate": "trackkit.geometry.calibration",
    "classify": "trackkit.shapes.classification",
    "compress": "trackkit.io.tkz.compression",
    "decompress": "trackkit.io.tkz.decompression",
    "detect_change": "trackkit.shapes.change",
    "estimate_pose": "trackkit.appearance.poses",
    "filter_shapes": "trackkit.shapes.filtering",
    "find_bearings": "trackkit.observe.beamforming",
    "find_doubts": "trackkit.analysis.doubts.finding",
    "fuse": "trackkit.geometry.fusion",
    "kinematics": "trackkit.analysis.results.kinematics",
    "load_model": "trackkit.io.models.shape",
    "load_pose_model": "trackkit.io.models.pose",
    "measure": "trackkit.analysis.results.measures",
    "measure_diffusion": "trackkit.analysis.results.diffusion",
    "measure_tracks": "trackkit.analysis.results.measures",
    "plan_pipeline": "trackkit.filters.pipeline",
    "plot_tracks": "trackkit.analysis.figures.plotting",
    "projected_density": "trackkit.geometry.densities",
    "read_camera": "trackkit.io.calibrations.reading",
    "read_cameras": "trackkit.io.calibrations.reading",
    "read_shapes": "trackkit.io.landmarks.reading",
    "read_tracks": "trackkit.io.tracks.any_tool",
    "read_trials": "trackkit.workflows.studies",
    "recover": "trackkit.sparse.recovery",
    "relight": "trackkit.appearance.reflectance",
    "relink": "trackkit.analysis.relinking.deciding",
    "render_video": "trackkit.workflows.rendering",
    "reproduce": "trackkit.experiments.catalogue",
    "save_model": "trackkit.io.models.shape",
    "save_pose_model": "trackkit.io.models.pose",
    "score_boxes": "trackkit.evaluate.boxes",
    "score_landmarks": "trackkit.evaluate.landmarks",
    "score_tracks": "trackkit.evaluate.objects",
    "synthesise": "trackkit.shapes.synthesis",
    "track": "trackkit.loop.functions",
    "track_bearings": "trackkit.trackers.audio.bearings_only",
    "track_ground": "trackkit.loop.functions",
    "track_landmarks": "trackkit.loop.functions",
    "train_illum": "trackkit.workflows.illumination",
    "train_nssa": "trackkit.shapes.training",
    "train_pose": "trackkit.appearance.poses",
    "triangulate": "trackkit.analysis.triangulation",
    "variance_map": "trackkit.geometry.fusion",
    "write_shapes": "trackkit.io.landmarks.writing",
}
__all__ = sorted(["TrackkitError", "__version__", *_HOMES])


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'trackkit' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
