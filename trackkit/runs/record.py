"""`STEM.run.yaml`: a run's whole config, and a `run` section with the rest of the call."""

import os
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, Literal, get_origin

from pydantic import Field, create_model

from trackkit.config.loading import RUN_KEY, Config, ConfigSource, read_document
from trackkit.io.files import write_text
from trackkit.io.yamlfile import format_yaml
from trackkit.loop.inputs import TrackingInputs, check_inputs
from trackkit.settings import Settings, validated
from trackkit.trackers.inputs import KEYFRAMES
from trackkit.trackers.registry import all_inputs
from trackkit.trackers.spec import Input
from trackkit.version import __version__

_HEADER = "# Pass this file to --config to repeat the run.\n"


class Study(Settings):
    """What a manifest's row says of how a run is to be measured. Paths are absolute.

    Attributes:
        begin: The time at which the trial begins, or `seen`.
        duration: Its length in seconds.
        notes: The user's own columns, such as `group`.
    """

    arena: str | None = None
    calibration: str | None = None
    begin: float | Literal["seen"] | None = None
    duration: float | None = None
    notes: dict[str, str] = Field(default_factory=dict)


class RunRecord(Settings):
    """A run's call, and how far the run got.

    Attributes:
        trackkit: The version that wrote the record.
        inputs: The video, its parts or its views, as absolute paths.
        given: Each of the tracker's inputs that was given, by name. The file has them as keys of
            the `run` section itself.
        marked_at: The frame of each start box, or of the start points, if that is not `start`.
        track_ids: The id of each start box, if they do not count from 0.
        digest: A hash of the video and of the files among `given`.
        origin: The time of the annotated video's first frame, in seconds.
        video_speed: The seconds of footage in each second of the annotated video.
        frames: The number of frames written.
        statuses: The number of rows with each status.
        sizes: The sizes of the finished tables and video, in bytes.
        study: What its manifest said beside the call.
        pixel_size: A pixel's width, its height and their unit, if the footage states them.
        camera_moved: Whether the camera was seen to move, in a run that was not stabilised.
    """

    trackkit: str = __version__
    inputs: tuple[str, ...] = ()
    given: dict[str, Any] = Field(default_factory=dict, exclude=True)
    start: int = Field(0, ge=0)
    end: int | None = None
    seed: int = Field(0, ge=0)
    fps: float | None = None
    join: bool = False
    backward: bool = False
    marked_at: tuple[int, ...] = ()
    track_ids: tuple[int, ...] = ()
    video: bool = True
    digest: str | None = None
    origin: float | None = None
    video_speed: float = Field(1.0, gt=0)
    finished: bool = False
    frames: int = 0
    statuses: dict[str, int] = Field(default_factory=dict)
    sizes: tuple[int, ...] = ()
    study: Study = Study()
    pixel_size: tuple[float, float, str] | None = None
    camera_moved: bool = False

    @property
    def files(self) -> list[Path]:
        """The files among `given`, in the order that the digest of version 1 has."""
        inputs = sorted(all_inputs().values(), key=_digest_rank)
        named = (declared for declared in inputs if declared.name in self.given)
        return [path for declared in named for path in declared.files(self.given[declared.name])]

    @property
    def call(self) -> tuple[object, ...]:
        """All that decides the rows, besides the video and the config."""
        span = self.start, self.end, self.backward, self.marked_at, self.track_ids
        return self.given, *span, self.seed, self.fps, self.join


def relocated(record: RunRecord, folder: Path) -> RunRecord:
    """Point a record's files that are gone to those of the same names in or beside its `folder`."""

    def found(name: str, is_video: bool = False) -> str:
        here = Path(os.path.abspath(folder))  # noqa: PTH100
        if (
            Path(name).parent == here and not is_video
        ):  # The run has not moved, so the file was removed.
            return name
        places = Path(name), here / Path(name).name, here.parent / Path(name).name
        return next((str(place) for place in places if os.path.lexists(place)), name)

    given = {
        key: found(entry) if all_inputs()[key].read and isinstance(entry, str) else entry
        for key, entry in record.given.items()
    }
    files = {"arena": record.study.arena, "calibration": record.study.calibration}
    study = record.study.model_copy(
        update={key: name and found(name) for key, name in files.items()}
    )
    inputs = tuple(found(name, is_video=True) for name in record.inputs)
    return record.model_copy(update={"inputs": inputs, "given": given, "study": study})


def _digest_rank(declared: Input) -> int:
    """Rank an input's files for the digest, in which the keyframes come last."""
    return declared.name == KEYFRAMES.name


@cache
def _given_schema() -> type[Settings]:
    """Build a schema with an optional field for every input that any tracker declares."""
    fields: dict[str, Any] = {
        name: (declared.recorded_type, None) for name, declared in all_inputs().items()
    }
    return create_model("Given", __base__=Settings, **fields)


def as_given(values: Mapping[str, Any], source: str = "the call") -> dict[str, Any]:
    """Check the entries of a record's inputs, and return those not empty as plain YAML values."""
    present = {name: value for name, value in values.items() if value not in (None, [], {})}
    return validated(_given_schema(), present, source).model_dump(mode="json", exclude_unset=True)


def read_record(source: ConfigSource) -> RunRecord:
    """Read the `run` section of a config. A config without one gives the defaults."""
    name, document = read_document(source)
    section, name = document.get(RUN_KEY) or {}, f"{name}, section '{RUN_KEY}'"
    if isinstance(section, dict):
        fixed = RunRecord.model_fields.keys() - {"given"}
        given = as_given({key: value for key, value in section.items() if key not in fixed}, name)
        section = {key: value for key, value in section.items() if key in fixed} | {"given": given}
    return validated(RunRecord, section, name)


def write_record(path: Path, config: Config, record: RunRecord) -> None:
    """Write a record, with a key for every input, whether or not it was given."""
    given = {
        name: record.given.get(name, _empty_entry(declared))
        for name, declared in all_inputs().items()
    }
    section = {"trackkit": None, "inputs": None, **given} | record.model_dump(mode="json")
    document = {RUN_KEY: section, **config.model_dump(mode="json")}
    write_text(path, _HEADER + format_yaml(document))


def repoint_record(path: Path, moved: Mapping[Path, Path]) -> None:
    """Make a record name the new places of its own inputs, if any of them have been `moved`."""
    places = {os.path.realpath(old): os.path.abspath(new) for old, new in moved.items()}  # noqa: PTH100
    changes = {
        key: places[os.path.realpath(entry)]
        for key, entry in read_record(path).given.items()
        if isinstance(entry, str) and os.path.realpath(entry) in places
    }
    if changes:
        document = read_document(path)[1]
        document[RUN_KEY] |= changes
        write_text(path, _HEADER + format_yaml(document))


def _empty_entry(declared: Input) -> object:
    return [] if declared.repeats else {} if get_origin(declared.value_type) is dict else None


def load_inputs(
    config: Config, record: RunRecord, changed_keys: Iterable[str] = ()
) -> TrackingInputs:
    """Read the files that a record names, and check the whole call against the config."""
    return TrackingInputs(
        config,
        check_inputs(config, record.given),
        record.start,
        record.end,
        record.seed,
        record.fps,
        record.join,
        frozenset(changed_keys),
        record.backward,
        record.marked_at,
        record.track_ids,
    )
