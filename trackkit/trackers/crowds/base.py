"""What `blobs` and `multicam` have in common."""

from typing import Any

from trackkit.filters.engine import FilterSettings
from trackkit.trackers.detecting import DetectingTracker
from trackkit.trackers.protocol import InputValues

_USED_FOR_COLOURS = "foreground.pixels"
_USUAL_APPEARANCE = 16


class CrowdTracker(DetectingTracker):
    """Follows any number of targets, each with its own Kalman filter or particle filter."""

    usual_detector = "motion"

    @classmethod
    def appearance_weight(cls, settings: Any) -> float:
        """Let relinking heed colours as far as association does."""
        return float(min(settings.appearance / _USUAL_APPEARANCE, 1))

    @classmethod
    def unused_keys(cls, settings: Any, inputs: InputValues) -> dict[str, str]:
        """Name the particle filter's keys too, unless it is chosen."""
        unused = super().unused_keys(settings, inputs)
        if reason := unused.pop("foreground", None):
            keys = (f"foreground.{key}" for key in type(settings.foreground).model_fields)
            unused |= {key: reason for key in keys if key != _USED_FOR_COLOURS}
        if settings.filter != "particle":
            unused |= dict.fromkeys(FilterSettings.model_fields, "unless `filter` is particle")
        return unused
