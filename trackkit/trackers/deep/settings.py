"""The parameters of the deep tracker."""

from pydantic import Field

from trackkit.pretrained.sam2 import Sam2Settings
from trackkit.settings import Settings
from trackkit.trackers.default.settings import HybridSettings, NetworkSettings, SearchSettings


class DeepSettings(Settings):
    """The config keys of `tracker: deep`. Those under `carrier` are the default tracker's."""

    tracked_above: float = Field(
        0.93, ge=0, le=1, description="Confidence from which the status is `tracked`."
    )
    lost_after: int = Field(
        30, ge=0, description="Frames not `tracked` after which `occluded` becomes `lost`."
    )
    network: Sam2Settings = Sam2Settings()
    carrier: HybridSettings = HybridSettings(
        look_back=0,
        search=SearchSettings(doubt_after_loss=1),
        network=NetworkSettings(every=7, steady_above=0.25),
    )
