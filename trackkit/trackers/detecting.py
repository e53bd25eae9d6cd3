"""The base of the trackers that follow a detector's finds, and their choice of detector."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field

from trackkit.detect.given import GivenDetector
from trackkit.detect.protocol import Detector
from trackkit.detect.registry import detector_class
from trackkit.errors import CallError, TrackkitError, option
from trackkit.io.footage.rig import Rig
from trackkit.settings import Settings, validated
from trackkit.trackers.protocol import InputValues, Setup, Tracker
from trackkit.types import Frame, MultiViewFrame


class DetectingSettings(Settings):
    """The config keys of every tracker that has a detector."""

    detector: dict[str, Any] = Field({}, description="The keys of the --detector, if one is named.")


Relink = Annotated[
    bool, Field(description="Decide the ids again when the run ends, with all its frames in view.")
]


class DetectingTracker(Tracker):
    """Follows what a detector finds: its usual one, the one that the user names, or given boxes.

    A subclass is built from its first frame and its `Setup`, and calls `make_detector` there.

    Attributes:
        usual_detector: That detector's name. Its keys are among the tracker's own.
    """

    usual_detector: ClassVar[str]

    @abstractmethod
    def __init__(self, first: Frame, setup: Setup) -> None:
        """Prepare for a run that begins at `first`, without taking that frame in."""

    @classmethod
    def start(cls, frame: Frame, setup: Setup) -> Self:
        """Build the tracker and its detector, and take in the first frame."""
        tracker = cls(frame, setup)
        tracker.update(frame)
        return tracker

    @classmethod
    def detector_type(cls, inputs: InputValues) -> type[Detector]:
        """Return the class of a run's detector."""
        if "detections" in inputs:
            return GivenDetector
        return detector_class(inputs.get("detector", cls.usual_detector))

    @classmethod
    def make_detector(cls, first: Frame, setup: Setup) -> Detector:
        """Build the detector of one video, which may study the footage."""
        if first.detections is not None:
            return GivenDetector(first, setup)
        detector_type = cls.detector_type(setup.inputs)
        settings = _detector_settings(detector_type, setup.settings)
        detector = detector_type(first, replace(setup, settings=settings))
        if not hasattr(detector, "setup"):
            raise TypeError(f"{detector_type.__name__} must call `super().__init__(first, setup)`")
        detector.save()  # State that cannot be saved fails now, and not at the first checkpoint.
        return detector

    @classmethod
    def check(cls, settings: Any, inputs: InputValues) -> None:
        """Refuse two sources of detections, and what the detector refuses."""
        if "detections" in inputs and "detector" in inputs:
            raise CallError(f"Give {option('detections')} or {option('detector')}, and not both.")
        detector_type = cls.detector_type(inputs)
        detector_type.check(inputs)
        _detector_settings(detector_type, settings)

    @classmethod
    def unused_keys(cls, settings: Any, inputs: InputValues) -> dict[str, str]:
        """Name the usual detector's keys, if another detector is used."""
        unused = super().unused_keys(settings, inputs) | {"overlay.particles": "as none are drawn"}
        if cls.detector_type(inputs) is (usual := detector_class(cls.usual_detector)):
            return unused
        reason = f"with {option('detections' if 'detections' in inputs else 'detector')}"
        return unused | dict.fromkeys(usual.settings_type.model_fields, reason)


def each_view(frame: Frame, setup: Setup) -> Iterator[tuple[Frame, Setup]]:
    """Yield the first frame and the setup of each camera of a run, which may have only one."""
    if not (isinstance(frame, MultiViewFrame) and isinstance(setup.footage, Rig)):
        yield frame, setup
        return
    for view, (footage, first) in enumerate(zip(setup.footage.sources, frame.views, strict=True)):
        if first is None and footage.is_rereadable:  # This camera starts later than the run.
            first = next(footage.frames(0, 1), None)
        if first is None:
            raise TrackkitError(
                f"{footage.name}: it has no frame to start from. Check that it plays, and its "
                "start_time."
            )
        yield first, replace(setup, footage=footage, view=view)


def _detector_settings(detector_type: type[Detector], config: Any) -> Settings:
    """Gather a detector's keys: the section `detector`, over any that the config has itself."""
    settings_type = detector_type.settings_type
    shared = set(settings_type.model_fields) if isinstance(config, settings_type) else set()
    keys = config.model_dump(include=shared) | config.detector
    return validated(settings_type, keys, "The section `detector`")
