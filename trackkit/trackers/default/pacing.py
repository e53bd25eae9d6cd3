"""How often the default tracker runs its network, and how often it learns."""

from trackkit.trackers.default.confidence import Features
from trackkit.trackers.default.observer import STRONG_RESPONSE, WEAK_RESPONSE
from trackkit.trackers.default.settings import HybridSettings

_FIRST_FRAMES = 6  # The network sees all of these, and all are learned.


def frames_to_skip(features: Features, age: int, settings: HybridSettings) -> int:
    """Return the number of frames for which the network may be left out, after this one."""
    if age < _FIRST_FRAMES or features.centre_gap > 0.1 or features.size_gap > 0.2:
        return 0
    is_very_steady = features.response > 0.3 and features.size_gap < 0.12
    return (settings.network.every - 1) // (1 if is_very_steady else 2)


def is_time_to_learn(response: float, age: int, settings: HybridSettings) -> bool:
    """Tell whether to learn a frame. A target that changes fast is learned more often."""
    every = settings.learn_every
    if response < WEAK_RESPONSE:
        every = max(every // 4, 1 + bool(settings.match_frames))
    elif response > STRONG_RESPONSE:
        every *= 2
    return age % every == 0 or age < _FIRST_FRAMES
