"""What one camera gives a multi-target tracker: a small picture, its foreground, and boxes."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np

from trackkit.errors import TrackkitError, option
from trackkit.io.footage.frame_source import Source
from trackkit.observe import blobs, colour_histograms
from trackkit.observe.foreground import Background, shrink, working_size
from trackkit.state import Stateful
from trackkit.trackers.crowds.detections import Detections
from trackkit.trackers.crowds.settings import BlobsSettings
from trackkit.types import Floats, Frame, Image

_WARM_UP_SAMPLES = 15
_LONGEST_STRIDE = 1000  # Assumed between the first pushed detections and the second.
_JUDGED_AFTER = 50  # The number of steps with something moving.
_LEAST_EXPLAINED = 0.6

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class WarmUp:
    """What a view starts from.

    Attributes:
        name: The video's name, for messages.
        size: Its width and height, in pixels.
        pictures: Samples of its first seconds, shrunk to the working size.
        detections: Each frame's (N, 5) boxes and scores, or None to find targets by their motion.
        has_pictures: False if the pictures are blank, so that colours say nothing.
    """

    name: str
    size: tuple[int, int]
    pictures: Sequence[Image]
    detections: Mapping[int, Floats] | None
    has_pictures: bool = True

    @classmethod
    def sample(
        cls,
        footage: Source,
        first: Frame | None,
        settings: BlobsSettings,
        detections: Detections | None = None,
        view: int = 0,
    ) -> Self:
        """Sample a file's first seconds, since the people in its first frame are no background.

        Args:
            footage: The view's video.
            first: Its frame at the start of the run, or None if it starts later.
            settings: They give the length of the warm-up and the working size.
            detections: Those of all views, if there are any.
            view: The view's place among the run's.
        """
        frames = iter([first] if first else [])
        if footage.is_rereadable and (detections is None or not first):
            start = first.index if first else 0
            count = round(settings.foreground.warm_up * footage.fps) + 1
            count = min(count, (footage.length or start + count) - start)
            stride = -(-count // _WARM_UP_SAMPLES) or 1
            frames = islice(footage.frames(start, start + count), 0, None, stride)
        size, pictures = None, []
        for image in (frame.image for frame in frames):
            size = image.shape[1], image.shape[0]
            pictures.append(shrink(image, working_size(image, settings.foreground.pixels)))
        if size is None:
            raise TrackkitError(
                f"{footage.name}: it has no frame to start from. Check that it plays, and its "
                "start_time."
            )
        by_frame = detections.by_frame(view, footage, size) if detections else None
        is_pushed = first is not None and first.detections is not None
        return cls(
            footage.name,
            size,
            pictures,
            {} if is_pushed else by_frame,
            footage.has_pictures,
        )


class View(Stateful):
    """One camera's measurements. Boxes go in and out in the video's own pixels.

    Attributes:
        size: The video's width and height, in pixels.
        working_size: Those of `picture` and `mask`.
        picture: The latest frame, shrunk.
        mask: Its foreground, or None if that is unknown or not needed.
    """

    def __init__(self, warm_up: WarmUp, settings: BlobsSettings, is_calibrated: bool) -> None:
        """Learn the background. A calibrated camera that moves may not settle elsewhere."""
        self.name, self.size, self.settings = warm_up.name, warm_up.size, settings
        self._has_pictures, self._pushes = warm_up.has_pictures, 0
        self.detections, self.picture = warm_up.detections, warm_up.pictures[0]
        self.working_size = self.picture.shape[1], self.picture.shape[0]
        self._zoom = np.tile(np.divide(self.working_size, self.size), 2)
        self._detected_frames = np.array(sorted(self.detections or ()), int)
        steps = np.diff(self._detected_frames)
        self._stride = int(np.quantile(steps, 0.1, method="lower")) if len(steps) > 2 else 1
        self.mask: Image | None = None
        self._frame: Frame | None = None
        self._has_warned, self._explained_total, self._busy_steps = False, 0.0, 0
        if self.detections is None:
            self.background = Background(warm_up.pictures, settings.foreground, is_calibrated)
            self.state_fields = {"background": "background"}

    def update(self, frame: Frame | None, elapsed: float) -> None:
        """Take in a frame that comes `elapsed` seconds after the last, or None for no frame."""
        self.mask, self._frame = None, frame
        if frame is not None and frame.detections is not None:
            step = frame.index - self._detected_frames[-1] if self._pushes else _LONGEST_STRIDE
            self._stride = min(step, self._stride if self._pushes else step)
            self._detected_frames, self._pushes = np.array([frame.index]), self._pushes + 1
        if frame is None or (frame.damaged and self.detections is None):
            return
        if self._has_pictures:
            self.picture = shrink(frame.image, self.working_size)
        if self.detections is not None:
            return
        self.mask = self.background.foreground(self.picture, elapsed)
        if self.background.has_moved and not self._has_warned:
            self._has_warned = True
            effect = (
                "is left out until it is back where it was"
                if self.background.is_calibrated
                else "shows nothing until it has been still for a second"
            )
            message = "%s: the camera moves at frame %d, and must be fixed. It %s."
            log.warning(message, self.name, frame.index, effect)

    @property
    def is_skipped(self) -> bool:
        """Whether the detector did not run on the latest frame, as it runs on every nth only."""
        frame, frames = self._frame, self._detected_frames
        if self.detections is None or frame is None or frame.detections is not None:
            return False
        before = frames[: np.searchsorted(frames, frame.index, "right")]
        return bool(len(before) and (frame.index - before[-1]) % self._stride)

    def check_explained(self, cover: Image) -> None:
        """Warn once if `cover`, the figures that fit all views, misses much of the foreground."""
        if self.mask is None or (moving := np.count_nonzero(self.mask)) < 0.005 * self.mask.size:
            return
        self._explained_total += np.count_nonzero(self.mask * (cover > 0)) / moving
        self._busy_steps += 1
        explained = self._explained_total / self._busy_steps
        if self._busy_steps == _JUDGED_AFTER and explained < _LEAST_EXPLAINED:
            log.warning(
                "%s: only %.0f%% of what moves in it fits the other views. Unless the rest is out "
                "of their sight, check the calibrations, their order and their start times.",
                self.name,
                100 * explained,
            )

    def boxes(self) -> tuple[Floats, Floats]:
        """Return the (N, 4) detections, or else blobs, and their (N,) quality from 0 to 1."""
        if self.detections is not None and self._frame is not None:
            rows = self._frame.detections
            if rows is None:
                rows = self.detections.get(self._frame.index, np.zeros((0, 5)))
            rows = rows[np.argsort(-rows[:, 4], kind="stable")[: blobs.MAX_BLOBS]]
            return rows[:, :4], rows[:, 4]
        if self.mask is None:
            return np.zeros((0, 4)), np.zeros(0)
        found = blobs.find_blobs(self.mask, self.settings.least_area * self.mask.size)
        return found / self._zoom, np.ones(len(found))

    def colours(self, boxes: Floats) -> tuple[Floats, Floats]:
        """Return a colour histogram for each of (N, 4) boxes, and the visible share of each."""
        is_blind = self._frame is None or (self.mask is None and self.detections is None)
        scaled = boxes * self._zoom * (self._has_pictures and not is_blind)
        return colour_histograms.describe(self.picture, self.mask, scaled)

    def explain_no_target(self) -> str:
        """Give the likely cause of a run in which this view showed no target."""
        if self.detections is not None:
            return (
                "The detections are too few or too weak, or are numbered for other frames. If "
                f"their scores are below {self.settings.confirm_score:g}, lower confirm_score."
            )
        return (
            "Targets are found by their motion before a fixed camera. If they are faint, lower "
            "foreground.threshold, and if tiny, raise foreground.pixels. If they keep still, "
            f"mark them with {option('box')}."
        )
