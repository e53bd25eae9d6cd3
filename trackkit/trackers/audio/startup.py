"""Checking the inputs of `audio_video`, and preparing its camera and its bearings."""

import logging
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trackkit.errors import CallError, TrackkitError, option
from trackkit.geometry.cameras import Camera
from trackkit.io.footage.derived_sources import Joined, Retimed
from trackkit.io.footage.frame_source import Source
from trackkit.observe.beamforming import BeamformerOptions
from trackkit.trackers.audio import ARRAY, AUDIO, BEARINGS
from trackkit.trackers.audio.recording import measure_bearings
from trackkit.trackers.audio.series import BearingSeries
from trackkit.trackers.calibrations import fit_to_video
from trackkit.trackers.protocol import InputValues, Setup
from trackkit.types import Floats, Frame

# The least sd of a bearing in a room, in degrees. Echoes bias successive bearings alike, which
# their scatter does not show.
_ROOM_SD = 3.0
_COLOCATED_WITHIN = 0.15  # In metres. An array this near counts as at the camera.

log = logging.getLogger(__name__)


def as_bearings(given: ArrayLike) -> Floats:
    """Check rows that begin with seconds and degrees, and return those two columns."""
    if (rows := _as_rows(given)).shape[1] < 2:
        raise CallError("Bearings are rows of time and bearing.")
    return rows[:, :2]


def as_microphones(given: ArrayLike) -> Floats:
    """Check the (channels, 3) positions of microphones, in metres."""
    if (rows := _as_rows(given)).shape[1] != 3:
        raise CallError("Microphones are rows of x, y and z.")
    return rows


def _as_rows(given: ArrayLike) -> Floats:
    try:
        return np.atleast_2d(np.asarray(given, float))
    except (TypeError, ValueError):
        return np.zeros((0, 0))


def check_inputs(inputs: InputValues) -> None:
    """Refuse inputs that give no bearings, or give them twice."""
    if "audio" in inputs and "bearings" in inputs:
        raise CallError(f"Give {AUDIO.term} or {BEARINGS.term}, not both.")
    if "audio" in inputs and "array" not in inputs:
        raise CallError(f"{AUDIO.term} needs {ARRAY.term}, with the microphones' positions.")
    if not inputs.keys() & {"bearings", "array"}:
        raise CallError(f"{option('config', 'audio_video')} needs {BEARINGS.term} or {ARRAY.term}.")
    if len(inputs.get("calibrations", ())) > 1:
        raise CallError("audio_video takes one calibration. Run each camera on its own.")


def is_array_remote(camera: Camera, array: Floats) -> bool:
    """Tell whether the array, whose centre is given in metres, is away from the camera."""
    return bool(np.linalg.norm(camera.centre - array) > _COLOCATED_WITHIN)


def camera_at_array(size: tuple[int, int], field_of_view: float) -> Camera:
    """Make a camera that looks along +x, so that a bearing is 0 ahead and positive to the left."""
    focal = size[0] / 2 / np.tan(np.radians(field_of_view) / 2)
    matrix = np.array([[focal, 0, size[0] / 2], [0, focal, size[1] / 2], [0, 0, 1]])
    return Camera(
        matrix @ np.array([[0, -1, 0, 0], [0, 0, -1, 1], [1.0, 0, 0, 0]]), image_size=size
    )


def place_sensors(frame: Frame, setup: Setup) -> tuple[Camera, Floats]:
    """Return the camera, and the (3,) centre of the array in the camera's world frame."""
    size, inputs = (frame.image.shape[1], frame.image.shape[0]), setup.inputs
    if "calibrations" not in inputs:
        camera = camera_at_array(size, setup.settings.field_of_view)
        return camera, camera.centre
    camera = fit_to_video(inputs["calibrations"][0], size, setup.footage.name)
    if not camera.knows_vertical:
        raise TrackkitError(
            f"{camera.source}: it maps only the ground. Sound needs a full calibration."
        )
    return camera, inputs["array"].mean(axis=0) if "array" in inputs else camera.centre


def load_bearings(frame: Frame, setup: Setup, camera: Camera, array: Floats) -> BearingSeries:
    """Read or measure the run's bearings, and warn if they do not cover the video."""
    inputs, source = setup.inputs, setup.footage
    rows = _read_or_measure_bearings(inputs, source, max(len(inputs.get("boxes", ())), 2))
    series = BearingSeries(
        rows, setup.settings.bearing_sd, _ROOM_SD if is_array_remote(camera, array) else 0.5
    )
    first = camera.start_time + frame.time
    last = camera.start_time + min(setup.end or np.inf, source.length or frame.index) / source.fps
    if (
        not len(series.times)
        or series.times[-1] < first
        or (source.length and series.times[0] > last)
    ):
        log.warning(
            "%s: no bearing falls within it, so it is tracked by the picture alone.", source.name
        )
    elif series.times[-1] < last - 1:
        log.warning(
            "%s: the sound ends at %.1f s, before the video does. The rest is by the picture "
            "alone.",
            source.name,
            series.times[-1],
        )
    return series


def _read_or_measure_bearings(inputs: InputValues, source: Source, sources: int) -> Floats:
    """Return rows of seconds and degrees: those given, or else up to `sources` in each window.

    They are measured in the given recording, or else in the video's sound.
    """
    if "bearings" in inputs:
        return inputs["bearings"]
    audio, remedy = inputs.get("audio"), f"Give {AUDIO.term} or {BEARINGS.term}."
    recorded = source.source if isinstance(source, Retimed) else source
    parts = recorded.parts if isinstance(recorded, Joined) else [recorded]
    if not (audio or all(len(part.files) == 1 for part in parts)):
        raise CallError(f"{source.name}: it has no sound of its own. {remedy}")
    if not audio and abs(recorded.fps / source.fps - 1) > 0.002:
        source.warn(f"{option('fps')} does not change the times of its own sound. {remedy}")
    durations = [(part.length or 0) / part.fps for part in parts[:-1]]
    files = [audio] if audio else [part.files[0] for part in parts]
    beamformer_settings = BeamformerOptions(sources=min(sources, 6), window=0.1)
    found = (
        bearing._replace(time=bearing.time + start)
        for path, start in zip(files, accumulate(durations, initial=0.0), strict=False)
        for bearing in measure_bearings(path, inputs["array"], beamformer_settings)
    )
    rows: Any = np.fromiter(found, np.dtype((float, 3)))
    # A window's weak peaks are side lobes, and the quietest windows hold only the room's own noise.
    strongest = rows[np.searchsorted(rows[:, 0], rows[:, 0]), 2]
    return rows[
        (rows[:, 2] > 0.5 * strongest) & (strongest > 1e-3 * np.quantile(strongest, 0.9)), :2
    ]
