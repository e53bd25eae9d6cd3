"""How often the default tracker runs its network, and how often it learns."""

from trackkit.trackers.default.confidence import Features
from trackkit.trackers.default.observer import STRONG_RESPONSE, WEAK_RESPONSE
from trackkit.trackers.default.settings import HybridSettings

_FIRST_FRAMES = 6  # The network sees all of these, and all are learned.
_FAST_GROWTH = 0.05  # Of the log size, from one full frame to the next.
_MATCHED_WHILE_GROWING, _MATCHED_WHILE_HIDDEN = 2, 3


def frames_to_skip(features: Features, age: int, settings: HybridSettings) -> int:
    """Return the number of frames for which the network may be left out, after this one."""
    if age < _FIRST_FRAMES or features.centre_gap > 0.1 or features.size_gap > 0.2:
        return 0
    is_very_steady = features.response > 0.3 and features.size_gap < 0.12
    return (settings.network.every - 1) // (1 if is_very_steady else 2)


def frames_to_match(growth: float, is_hidden: bool, settings: HybridSettings) -> int:
    """Return the number of frames to match next. They neither measure the size nor search."""
    if is_hidden:
        return min(settings.match_frames, _MATCHED_WHILE_HIDDEN)
    if abs(growth) > _FAST_GROWTH:
        return min(settings.match_frames, _MATCHED_WHILE_GROWING)
    return settings.match_frames


def is_time_to_learn(response: float, age: int, settings: HybridSettings) -> bool:
    """Tell whether to learn a frame. A target that changes fast is learned more often."""
    every = settings.learn_every
    if response < WEAK_RESPONSE:
        every = max(every // 4, 1 + bool(settings.match_frames))
    elif response > STRONG_RESPONSE:
        every *= 2
    return age % every == 0 or age < _FIRST_FRAMES
