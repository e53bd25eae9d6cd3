"""The config keys of `tracker: face_illum`, beside those of the default tracker."""

from pydantic import Field

from trackkit.appearance.light_model import LightSettings
from trackkit.filters.engine import ParticleCount
from trackkit.trackers.default.settings import (
    HybridSettings,
    LookBack,
    NetworkSettings,
    SearchSettings,
    TemplateSettings,
)


class FaceSettings(HybridSettings):
    """The config keys of `tracker: face_illum`."""

    particles: ParticleCount = 60
    all_faces: bool = Field(False, description="With no box, follow every face that appears.")
    remove_light: bool = Field(
        True, description="Take the light out of the picture before the cues see it."
    )
    refind_every: int = Field(
        10,
        ge=0,
        le=10_000,
        description="Frames between looks for a face at the box, which correct its drift and "
        "confirm it; 0 is none.",
    )
    same_face_above: float = Field(
        0.56,
        ge=0,
        le=1,
        description="Correlation with its earlier views that a face needs to be `tracked` again "
        "after an absence; 0 accepts any face.",
    )
    look_back: LookBack = 0
    light: LightSettings = LightSettings()
    template: TemplateSettings = TemplateSettings(weight=30, order=2)
    search: SearchSettings = SearchSettings(doubt_after_loss=1)
    network: NetworkSettings = NetworkSettings(every=6, weight=0.3)
