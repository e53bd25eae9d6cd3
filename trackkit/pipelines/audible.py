"""Wiring `audio_video`: the bearings, the camera, and where the array stands."""

import logging
from itertools import accumulate
from typing import Any

import numpy as np

from trackkit.errors import CallError, TrackkitError
from trackkit.io.derived_sources import Joined, Retimed
from trackkit.io.sources import Source
from trackkit.observe.beamforming import Listening
from trackkit.pipelines.crowds import fitted, opening
from trackkit.pipelines.jobs import Job, Sound
from trackkit.pipelines.sound import bearings_in
from trackkit.trackers.audible.heard import Heard
from trackkit.trackers.audible.scene import AudioVideo, camera_at_array, stands_apart
from trackkit.trackers.audible.target import AudioVideoSettings
from trackkit.trackers.crowd.settings import BlobsSettings
from trackkit.trackers.crowd.views import View
from trackkit.types import Floats, Frame

_ROOM_SD = 3.0  # Degrees. Echoes bend a run of bearings alike, which their scatter does not show.

log = logging.getLogger(__name__)


def begin_audio_video(source: Source, job: Job, frame: Frame) -> AudioVideo:
    settings, sound, size = job.config, job.sound, (frame.image.shape[1], frame.image.shape[0])
    assert isinstance(settings, AudioVideoSettings)
    assert sound
    if len(job.cameras) > 1:
        raise CallError("audio_video takes one --calibration. Run each camera on its own.")
    camera = (
        fitted(job.cameras[0], size, source.name)
        if job.cameras
        else camera_at_array(size, settings.field_of_view)
    )
    if not camera.knows_vertical:
        raise TrackkitError(
            f"{camera.source}: it maps only the ground. Sound needs a full calibration."
        )
    array = (
        sound.microphones.mean(axis=0)
        if job.cameras and sound.microphones is not None
        else camera.centre
    )
    bearings = _bearings(sound, source, max(len(job.boxes), 2))
    heard = Heard(bearings, settings.bearing_sd, _ROOM_SD if stands_apart(camera, array) else 0.5)
    first = camera.start_time + frame.time
    last = camera.start_time + min(job.end or np.inf, source.length or frame.index) / source.fps
    if not len(heard.times) or heard.times[-1] < first or (source.length and heard.times[0] > last):
        log.warning(
            "%s: no bearing falls within it, so it is tracked by the picture alone.", source.name
        )
    elif heard.times[-1] < last - 1:
        log.warning(
            "%s: the sound ends at %.1f s, before the video does. The rest is by the picture "
            "alone.",
            source.name,
            heard.times[-1],
        )
    view = (
        None
        if job.boxes
        else View(opening(source, frame, 0, job, BlobsSettings()), BlobsSettings(), fixed=False)
    )
    return AudioVideo(frame, job.boxes, view, camera, array, heard, settings, job.seed)


def _bearings(sound: Sound, source: Source, sources: int) -> Floats:
    if sound.bearings is not None:
        return sound.bearings
    recorded = source.source if isinstance(source, Retimed) else source
    parts = recorded.parts if isinstance(recorded, Joined) else [recorded]
    if (
        not (sound.audio or all(len(part.files) == 1 for part in parts))
        or sound.microphones is None
    ):
        raise CallError(f"{source.name}: it has no sound of its own. Give --audio or --bearings.")
    if not sound.audio and abs(recorded.fps / source.fps - 1) > 0.002:
        source.warn("--fps does not change the times of its own sound. Give --audio or --bearings.")
    durations = [(part.length or 0) / part.fps for part in parts[:-1]]
    files = [sound.audio] if sound.audio else [part.files[0] for part in parts]
    listening = Listening(sources=min(sources, 6), window=0.1)
    found = (
        bearing._replace(time=bearing.time + start)
        for path, start in zip(files, accumulate(durations, initial=0.0), strict=False)
        for bearing in bearings_in(path, sound.microphones, listening)
    )
    rows: Any = np.fromiter(found, np.dtype((float, 3)))
    # A window's weak peaks are side lobes, and the quietest windows hold only the room's own noise.
    strongest = rows[np.searchsorted(rows[:, 0], rows[:, 0]), 2]
    return rows[
        (rows[:, 2] > 0.5 * strongest) & (strongest > 1e-3 * np.quantile(strongest, 0.9)), :2
    ]
