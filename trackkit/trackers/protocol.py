"""The interface that every tracker implements, and that the frame loop and the writers use."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self

from trackkit.errors import CallError, TrackkitError, option
from trackkit.io.footage.frame_source import Source
from trackkit.io.tracks_csv import BOX_TABLE, TableSpec
from trackkit.render.overlay import BoxOverlay, Overlay
from trackkit.run_setup import InputValues as InputValues
from trackkit.run_setup import Setup as Setup
from trackkit.settings import Settings
from trackkit.state import Stateful
from trackkit.types import Box, Frame, Image, Indices, Keyframes, Marks, Result

GAP = "gap"
"""Under `Tracker.smoothing_lag`, a key of `extras` that is not written. It holds the number of rows
before this one in which the box was not on the target, if that has only now become known."""
LESSON = "lesson"
"""The entry of `Setup.inputs` that holds what `Tracker.learn` returned."""


class NoTargetYetError(TrackkitError):
    """Raised by `Tracker.start` to be offered the next frame.

    If no frame will do, the run fails with the `cause`, the frames tried and the `remedy`.
    """

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy = cause, remedy


class Tracker(Stateful, ABC):
    """Follows all the targets of one run.

    The frame loop calls `start` with the first frame and `update` with each later one. It asks for
    each frame's `estimates` once, `lag` frames later, and for the rest when the footage ends. To
    resume a run it calls `start` with the same first frame again, and then `restore`.

    Attributes:
        settings_type: Its config keys.
        tables: The CSV files that it fills. `report` shows the first.
        columns: The keys of its estimates' `extras`, which become further columns of the first
            table. They may be left out if the first frame always has an estimate.
        multi_view: Whether its inputs are the views of one scene. Frames are then
            `MultiViewFrame`s, and it must define `view_start_times`.
        mark_kind: What its keyframes hold. A tracker of `boxes` or `points` starts from those
            inputs, has no lag, and can be run backward. With `swaps`, the frame loop exchanges ids.
        takes_examples: Whether, beside swaps, its keyframes may hold boxes around some targets.
        has_scenery: Whether its pictures have a ground that would show the camera's motion.
        has_divisions: Whether its targets divide. Relinking then fills in their column `parent`.
        lag: The number of later frames that it wants to see before a frame's estimates are final.
    """

    settings_type: ClassVar[type[Settings]]
    tables: ClassVar[tuple[TableSpec, ...]] = (BOX_TABLE,)
    columns: ClassVar[tuple[str, ...]] = ()
    multi_view: ClassVar[bool] = False
    mark_kind: ClassVar[Literal["boxes", "points", "swaps"] | None] = None
    takes_examples: ClassVar[bool] = False
    has_divisions: ClassVar[bool] = False
    has_scenery: ClassVar[bool] = True
    lag = 0

    @classmethod
    @abstractmethod
    def start(cls, frame: Frame, setup: Setup) -> Self:
        """Build the tracker, and take in its first frame.

        Raises:
            NoTargetYetError: To wait for a later frame.
        """

    @abstractmethod
    def update(self, frame: Any) -> None:
        """Take in the next `Frame`. If that is `damaged`, its image says nothing new."""

    @abstractmethod
    def estimates(self, frame: Any) -> Sequence[Result]:
        """Return an estimate for each target in `frame`, which was taken in `lag` frames ago.

        With a lag, only the frame's `index` and `time` may be used, since its image is not kept.
        """

    @classmethod
    def box_at_click(cls, settings: Any, image: Image, point: tuple[float, float]) -> Box:
        """Find the box of the target under a point, for a click on the page of `review`."""
        raise CallError(
            f"This config takes no clicks. Draw a box, or use {option('config', 'deep')}."
        )

    def check_marks(self, frame: Frame, marks: Marks) -> None:
        """Raise `TrackkitError` for marks that `correct` could not use in a frame like this."""

    def correct(self, frame: Frame, marks: Marks) -> None:
        """Accept the user's marks on the frame just taken in. Define it to take `KEYFRAMES`."""
        raise CallError("This tracker takes no corrections.")

    @classmethod
    def marks_to_learn(cls, marks: Keyframes) -> Keyframes:
        """Choose the marks of a file's landmarks that `learn` is to see, before any tracking."""
        return {}

    @classmethod
    def learn(cls, frames: Sequence[Frame], marks: Keyframes, setup: Setup) -> Any:
        """Learn from those marks and their frames. Each pass gets the result as its `LESSON`."""
        raise NotImplementedError

    @classmethod
    def check(cls, settings: Any, inputs: InputValues) -> None:
        """Raise `CallError` for settings and inputs that cannot work, whatever the video is.

        By now the required inputs are known to be there, and each has passed its own check.
        """

    @classmethod
    def unused_keys(cls, settings: Any, inputs: InputValues) -> dict[str, str]:
        """Do as `Settings.unused_keys` does, and add the keys that the inputs leave unused."""
        return dict(settings.unused_keys())

    @classmethod
    def smoothing_lag(cls, settings: Any, footage: Source) -> int:
        """Ask the frame loop to smooth its boxes with that many later frames."""
        return 0

    @classmethod
    def fixed_groups(cls, count: int, inputs: InputValues) -> Indices | None:
        """Tell relinking whether its `count` first tracks, and no others, are in every frame.

        Returns:
            If so, a (count,) number for each, which is the same for those that can swap.
        """
        return None

    @classmethod
    def has_labels(cls, inputs: InputValues) -> bool:
        """Tell whether its estimates have a `label`, which then is a column of the first table."""
        return False

    @classmethod
    def appearance_weight(cls, settings: Any) -> float:
        """Tell relinking how much its targets' appearance counts."""
        return 1.0

    @classmethod
    def view_start_times(cls, inputs: InputValues, views: int) -> list[float]:
        """Return the time of each view's first frame on the common clock, in seconds.

        Raises:
            CallError: If the inputs are for another number of `views`.
        """
        return [0.0] * views

    @classmethod
    def overlay(cls, settings: Any, inputs: InputValues) -> Overlay:
        """Make the object that draws its estimates on the annotated video."""
        return BoxOverlay(settings.overlay)

    def explain_no_target(self) -> str:
        """Give the likely cause, and a remedy, when a whole run has had nothing `tracked`."""
        return (
            "The target was never seen after its first frame. Check that the mark is on it in "
            "the start frame (`trackkit pick` shows it), and that the picture is not blank."
        )


class SelfDrawingTracker(Tracker):
    """A tracker that finds its targets without a detector, and draws them for `preview` itself."""

    @abstractmethod
    def draw_detections(self, frame: Frame) -> tuple[Image, str]:
        """Return a copy of any frame's picture with its detections drawn, and a short caption."""


Detector = SelfDrawingTracker
"""Its former name. Detectors that trackers can share are in `trackkit.detect`."""
