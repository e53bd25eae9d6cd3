"""The default tracker's parameters. A size is the square root of the box's area."""

from typing import Annotated, Literal

from pydantic import Field

from trackkit.appearance.correlation import CorrelationSettings
from trackkit.appearance.size import SizeSettings
from trackkit.filters.engine import SAMPLER, FilterSettings, ParticleCount
from trackkit.settings import Settings

LookBack = Annotated[
    int,
    Field(
        ge=0,
        le=10_000,
        description="Frames for which the box may have been on a look-alike or an obstacle, and "
        "still be put back on its target; 0 is none.",
    ),
]


class ColourSettings(Settings):
    """The running colour histogram."""

    weight: float = Field(
        1.7,
        ge=0,
        le=10,
        description="Weight of colour beside the correlation filter, in choosing that filter's "
        "peak; 0 is none.",
    )
    rate: float = Field(0.05, ge=0, le=1, description="Share of the past lost at each update.")


class TemplateSettings(Settings):
    """The first frame's template, relit to fit each particle."""

    weight: float = Field(
        0.0,
        ge=0,
        le=1000,
        description="How many independent pixels the relit first frame counts for; 0 is none.",
    )
    order: int = Field(1, ge=0, le=4, description="Highest Legendre order of its light.")
    least: float = Field(
        0.72, ge=0, lt=1, description="Share of a box that it must explain before it counts."
    )

    def unused_keys(self) -> dict[str, str]:
        """Name `least` for a template that has no weight."""
        return {} if self.weight else {"least": "while `template.weight` is 0"}


class SearchSettings(Settings):
    """The status, and the search for a target that is out of sight."""

    windows: int = Field(
        4,
        ge=0,
        le=1000,
        description="Windows searched in a frame while the target is out of sight.",
    )
    tracked_above: float = Field(
        0.85, ge=0, le=1, description="Confidence from which the status is `tracked`."
    )
    doubt_after_loss: float = Field(
        2.4,
        ge=1,
        le=1000,
        description="Once the confidence has been below 0.5, its odds are divided by this until "
        "the box is `tracked` again, since it may have passed to a look-alike; 1 is none.",
    )
    lost_after: int = Field(
        30, ge=0, description="Frames with no sure candidate after which `occluded` becomes `lost`."
    )


class NetworkSettings(Settings):
    """How much the network counts, and how often it runs."""

    every: int = Field(
        5,
        ge=1,
        le=1000,
        description="Frames from one run of the network to the next, at most. Unless the target "
        "is very steady, half as many frames are left out.",
    )
    weight: float = Field(
        0.7,
        ge=0,
        le=100,
        description="Weight of the network's box beside the correlation filters'. Lower it for a "
        "part of a rigid thing, such as a face, and raise it for a target that bends.",
    )
    steady_above: float = Field(
        0.17,
        ge=0,
        le=1,
        description="The correlation filter's response below which the network runs at once. It "
        "is about 0.1 on background and 0.4 on a rigid target.",
    )


class HybridSettings(FilterSettings):
    """The keys of one box's tracker, which other trackers use as a part too."""

    particles: ParticleCount = 120
    sampler: Annotated[Literal["guided", "bootstrap", "auxiliary", "sis"], SAMPLER] = "guided"
    step_sd: float = Field(
        0.5, ge=0.01, le=10, description="Sd of a sudden step from the predicted centre, in sizes."
    )
    held_step_sd: float = Field(
        0.15,
        ge=0.01,
        le=10,
        description="Sd of an ordinary step. Being short, it keeps a look-alike that passes from "
        "taking the box.",
    )
    window: float = Field(
        4.0,
        ge=3,
        le=8,
        description="Side of the window that is looked at, in sizes. The network was trained at 4.",
    )
    learn_every: int = Field(
        4,
        ge=1,
        le=1000,
        description="Frames between updates of the appearance; fewer while it changes fast, and "
        "more while it hardly changes.",
    )
    match_frames: int = Field(
        0,
        ge=0,
        le=100,
        description="Frames after each full one that are followed by matching a small patch, while "
        "it matches; at most 2 or 3 while the target grows fast or is hidden. They are cheap, and "
        "`learn_every` and `network.every` do not count them.",
    )
    look_back: LookBack = 120
    correlation: CorrelationSettings = CorrelationSettings()
    size: SizeSettings = SizeSettings()
    colour: ColourSettings = ColourSettings()
    template: TemplateSettings = TemplateSettings()
    search: SearchSettings = SearchSettings()
    network: NetworkSettings = NetworkSettings()


class DefaultSettings(HybridSettings):
    """The config keys of `tracker: default`."""

    lag: float | None = Field(
        None,
        ge=0,
        le=60,
        description="Seconds of later frames, up to 300 frames, that smooth and correct each row. "
        "By default a file uses 150 frames, and a stream none.",
    )
