"""The animals that the user has pointed out, by a click or by a box in a keyframe."""

from typing import NamedTuple

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.run_setup import Setup
from trackkit.types import Box, Floats, Frame


class Example(NamedTuple):
    """One marked animal. A click is a box with no size, and clicks are numbered as tracks.

    A box whose track is below 0 is around something that is no animal.
    """

    frame: int
    track: int
    box: Box

    @property
    def centre(self) -> Floats:
        """Its x and y, in pixels."""
        return np.array([self.box.x + self.box.w / 2, self.box.y + self.box.h / 2])

    def __str__(self) -> str:
        if self.box.w:
            return f"the box of track {self.track} in frame {self.frame}"
        return f"the click at {self.box.x:g},{self.box.y:g}"


def examples_of(first: Frame, setup: Setup, of_animals: bool = True) -> list[Example]:
    """Gather a run's examples of animals, or else of other things. Refuse one that is outside."""
    clicks, keyframes = setup.inputs.get("clicks", ()), setup.inputs.get("keyframes", {})
    examples = [Example(first.index, n, Box(x, y, 0, 0)) for n, (x, y) in enumerate(clicks)]
    examples += [
        Example(frame, int(track), Box(*values))
        for frame in sorted(keyframes)
        for track, values in keyframes[frame].items()
        if len(values) == len(Box._fields) and first.index <= frame < (setup.end or np.inf)
    ]
    height, width = first.image.shape[:2]
    for example in examples:
        if not ((example.centre >= 0) & (example.centre < (width, height))).all():
            raise TrackkitError(
                f"{setup.footage.name}: {example} lies outside the frame, which is "
                f"{width}x{height}."
            )
    return [example for example in examples if (example.track >= 0) == of_animals]
