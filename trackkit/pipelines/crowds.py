"""Wiring `blobs` and `multicam`: each view's first seconds, its detections and its calibration."""

import logging
from itertools import islice

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.geometry.cameras import Camera
from trackkit.io.rig import Rig
from trackkit.io.sources import Source
from trackkit.pipelines.jobs import Job
from trackkit.trackers.crowd.blobs import BlobsTracker
from trackkit.trackers.crowd.multicam import MulticamTracker
from trackkit.trackers.crowd.settings import BlobsSettings, MulticamSettings
from trackkit.trackers.crowd.views import Detections, Opening, View
from trackkit.types import Frame, Moment

_SAMPLES = 15

log = logging.getLogger(__name__)


def begin_crowd(source: Source, job: Job, frame: Frame) -> BlobsTracker | MulticamTracker:
    settings, rng = job.config, np.random.default_rng(job.seed)
    assert isinstance(settings, BlobsSettings)
    if not (isinstance(source, Rig) and isinstance(frame, Moment)):
        return BlobsTracker(
            [opening(source, frame, 0, job, settings)], frame, source.fps, settings, rng
        )
    assert isinstance(settings, MulticamSettings)
    views = enumerate(zip(source.sources, frame.views, strict=True))
    openings = [opening(own, first, n, job, settings) for n, (own, first) in views]
    cameras = [fitted(c, own.size, own.name) for c, own in zip(job.cameras, openings, strict=True)]
    return MulticamTracker(openings, cameras, frame, source.fps, settings, rng)


def fitted(camera: Camera, size: tuple[int, int], name: str) -> Camera:
    """A camera for a video of this size, if it was calibrated for one of the same shape."""
    if not camera.metric:
        raise TrackkitError(
            f"{camera.source}: a vanishing line gives heights only. Add a homography."
        )
    own = camera.image_size or size
    sizes = f"is for {own[0]}x{own[1]}, and {name} is {size[0]}x{size[1]}"
    if abs(own[0] * size[1] / (own[1] * size[0]) - 1) > 0.01:
        raise TrackkitError(
            f"{camera.source}: it {sizes}, which is another shape. Calibrate for this video."
        )
    if own != size:
        log.info("%s: it %s, so it is rescaled.", camera.source, sizes)
    return camera.resized(size)


def opening(
    source: Source, first: Frame | None, view: int, job: Job, settings: BlobsSettings
) -> Opening:
    """People in the first frame are no background, so a file is sampled further on."""
    frames = [first] if first else []
    if source.rereadable and (job.detections is None or not first):
        start = first.index if first else 0
        count = round(settings.foreground.warm_up * source.fps) + 1
        count = min(count, (source.length or start + count) - start)
        frames = islice(source.frames(start, start + count), 0, None, -(-count // _SAMPLES) or 1)  # type: ignore[assignment]
    size, pictures = None, []
    for frame in frames:
        size = frame.image.shape[1], frame.image.shape[0]
        pictures.append(View.working(frame.image, settings))
    if size is None:
        raise TrackkitError(
            f"{source.name}: it has no frame to start from. Check that it plays, and its "
            "start_time."
        )
    return Opening(source.name, size, pictures, _detections(job, view, source))


def _detections(job: Job, view: int, source: Source) -> Detections | None:
    if job.detections is None:
        return None
    rows = job.detections[job.detections[:, 0] == view]
    if not len(rows):
        log.warning("%s: the detections have no box for it.", source.name)
    elif source.length and rows[:, 1].max() >= source.length:
        log.warning(
            "%s: it has %d frames, and the detections go on to frame %d. Are they its own?",
            source.name,
            source.length,
            rows[:, 1].max(),
        )
    rows = rows[np.argsort(rows[:, 1], kind="stable")]
    frames, starts = np.unique(rows[:, 1].astype(int), return_index=True)
    return dict(zip(frames.tolist(), np.split(rows[:, 2:], starts[1:]), strict=False))
