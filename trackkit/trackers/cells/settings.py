"""The parameters of `cells`."""

from trackkit.detect.cells import CellDetectorSettings
from trackkit.trackers.detecting import Relink
from trackkit.trackers.spots.settings import SpotLinkingSettings


class CellsSettings(SpotLinkingSettings, CellDetectorSettings):
    """The config keys of `cells`."""

    relink: Relink = True
