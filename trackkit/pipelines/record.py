"""`STEM.run.yaml`: a run's whole config, and a `run` section with the rest of the call."""

from pathlib import Path

from pydantic import Field

from trackkit.io.files import write_text
from trackkit.io.yamlfile import format_yaml
from trackkit.pipelines.config import RUN_KEY, Config, ConfigSource, read_document, validated
from trackkit.settings import Settings
from trackkit.version import __version__

FILES = ("model", "detections", "audio", "array", "bearings", "keyframes")


class RunRecord(Settings):
    """digest: of the input and the files named here.

    origin: the time of the video's first frame. sizes: of the finished tables and video.
    video_speed: the seconds of footage in each second of the annotated video.
    """

    trackkit: str = __version__
    inputs: tuple[str, ...] = ()
    boxes: tuple[tuple[float, float, float, float], ...] = ()
    points: dict[str, tuple[float, float]] = Field(default_factory=dict)
    model: str | None = None
    calibrations: tuple[str, ...] = ()
    detections: str | None = None
    audio: str | None = None
    array: str | None = None
    bearings: str | None = None
    keyframes: str | None = None
    start: int = Field(0, ge=0)
    end: int | None = None
    seed: int = Field(0, ge=0)
    fps: float | None = None
    join: bool = False
    video: bool = True
    digest: str | None = None
    origin: float | None = None
    video_speed: float = Field(1.0, gt=0)
    finished: bool = False
    frames: int = 0
    statuses: dict[str, int] = Field(default_factory=dict)
    sizes: tuple[int, ...] = ()

    @property
    def files(self) -> list[Path]:
        named = (*self.calibrations, *(getattr(self, name) for name in FILES))
        return [Path(own) for own in named if own]

    @property
    def asked(self) -> dict[str, object]:
        return self.model_dump(
            include={
                *FILES,
                "boxes",
                "points",
                "calibrations",
                "start",
                "end",
                "seed",
                "fps",
                "join",
            }
        )


def read_record(source: ConfigSource) -> RunRecord:
    """The `run` section of a config; all defaults if it has none."""
    name, document = read_document(source)
    return validated(RunRecord, document.get(RUN_KEY) or {}, f"{name}, section '{RUN_KEY}'")


def write_record(path: Path, config: Config, record: RunRecord) -> None:
    document = {RUN_KEY: record.model_dump(mode="json"), **config.model_dump(mode="json")}
    write_text(path, f"# Pass this file to --config to repeat the run.\n{format_yaml(document)}")
