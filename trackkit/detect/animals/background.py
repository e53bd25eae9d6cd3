"""Working out what the empty arena looks like, from samples of a video that has animals in it."""

import cv2
import numpy as np

from trackkit.detect.animals.foreground import is_line
from trackkit.detect.sampling import shrunk
from trackkit.observe.bodies import AREA, PEAK, Bodies, find_bodies, ranked_levels
from trackkit.types import Image, Mask

_SURROUNDINGS_SIDE = 256  # Pixels. The surroundings are smooth, so they are found at this size.
LEAST_CONTRAST = 6.0


def smoothed(picture: Image) -> Image:
    """Average away the noise of single pixels."""
    return cv2.blur(picture, (3, 3))


class Samples:
    """Each pixel's low, middle and high level over some grey pictures.

    Attributes:
        pictures: The samples, with each one's overall brightness made that of the others.
        low, middle, high: Pictures of those levels. With enough samples, one outlier is ignored.
    """

    def __init__(self, pictures: list[Image]) -> None:
        count, skipped = len(pictures), int(len(pictures) >= 12)
        sparse = np.array([picture[::8, ::8].ravel() for picture in pictures], np.float32) + 8
        gains = np.median(np.median(sparse, axis=0) / sparse, axis=1)
        self.pictures = [
            picture if abs(gain - 1) < 0.015 else cv2.convertScaleAbs(picture, alpha=float(gain))
            for picture, gain in zip(pictures, gains, strict=True)
        ]
        ranks = skipped, count // 2, count - 1 - skipped
        self.low, self.middle, self.high = ranked_levels(self.pictures, ranks)

    def background(self, polarity: str, threshold: float) -> Image:
        """Return the middle level, or the far one where an animal may have sat most."""
        if polarity == "both":
            return self.middle
        far = self.high if polarity == "dark" else self.low
        is_covered = (cv2.absdiff(far, self.middle) > threshold / 2).view(np.uint8)
        return np.where(cv2.dilate(is_covered, np.ones((3, 3))), far, self.middle)

    def changed(self, inside: Mask) -> tuple[Mask, float]:
        """Return where the level changes more than noise explains, and the largest change."""
        ranges = smoothed(cv2.subtract(self.high, self.low)) * inside
        noise = float(np.median(ranges[::3, ::3][inside[::3, ::3]].tolist() or 0))
        largest = float(ranges.max())
        return ranges > max(largest / 2, 2.5 * noise + LEAST_CONTRAST), largest

    def polarity(self, inside: Mask) -> str:
        """Tell whether the animals are `dark` or `bright`.

        Where something has moved, the ground is the level that is more like its surroundings, and
        the one that is there for most of the time. If nothing moves, the animals are whatever
        stands out most.
        """
        changed = self.changed(inside)[0]
        if changed.sum() < 4:
            dark, bright = (self._salience(name, inside) for name in ("dark", "bright"))
            return "dark" if dark >= bright else "bright"
        step = max(max(changed.shape) // _SURROUNDINGS_SIDE, 1)
        small = shrunk(self.middle, step)
        side = min(2 * (min(small.shape) // 6) + 1, 255)
        around = cv2.resize(cv2.medianBlur(small, max(side, 3)), changed.shape[::-1])
        low, high = self.low[changed].astype(float), self.high[changed].astype(float)
        votes = [
            (level[changed] - low) / np.maximum(high - low, 1) for level in (around, self.middle)
        ]
        return "dark" if 2 * votes[0].clip(0, 1).mean() + votes[1].mean() > 1.5 else "bright"

    def _salience(self, polarity: str, inside: Mask) -> float:
        values = standing_out(self.middle, polarity, inside, 0, 0)[0].values
        return float((values[:, PEAK] ** 2 * np.sqrt(values[:, AREA])).max(initial=0))


def surroundings(picture: Image, polarity: str, side: float) -> Image:
    """Remove from a picture all that is dark, or bright, and narrower than `side` pixels."""
    step = max(int(side // 24), 1)
    small = shrunk(picture, step)
    square = np.ones((2 * max(round(side / step / 2), 1) + 1,) * 2, np.uint8)
    if polarity == "both":
        small = cv2.medianBlur(small, 2 * len(square) + 1)
    else:
        operation = cv2.MORPH_CLOSE if polarity == "dark" else cv2.MORPH_OPEN
        small = cv2.morphologyEx(smoothed(small), operation, square)
    return cv2.resize(small, picture.shape[::-1], interpolation=cv2.INTER_LINEAR)


def standing_out(
    picture: Image, polarity: str, inside: Mask, threshold: float, length: float
) -> tuple[Bodies, Image, float]:
    """Find the compact patches that stand out in one picture, as a still animal does.

    Args:
        picture: A grey picture.
        polarity: That of the animals.
        inside: Where to look.
        threshold: The least contrast of a patch's pixels, or 0 to measure it.
        length: That of an animal in pixels, or 0 if it is unknown.

    Returns:
        The patches, the picture without them, and the threshold.
    """
    around = surroundings(picture, polarity, length or min(picture.shape) / 5)
    pair = (around, picture) if polarity == "dark" else (picture, around)
    contrast = (cv2.absdiff(*pair) if polarity == "both" else cv2.subtract(*pair)) * inside

    def compact(threshold: float) -> Bodies:
        found = find_bodies(contrast, threshold, 3)
        ends, sides = found.boxes[:, :2] + found.boxes[:, 2:], np.array(picture.shape[::-1])
        is_wall = ((found.boxes[:, :2] == 0) | (ends == sides)).any(axis=1)
        return found.where(
            ~(is_wall | is_line(found.values)) & (found.boxes[:, 2:] < 0.6 * sides).all(axis=1)
        )

    if not threshold:
        smooth = smoothed(contrast)
        noise = float(np.median(smooth[::3, ::3]))
        strong = compact(max(0.3 * float(smooth.max()), 2 * noise + LEAST_CONTRAST))
        peak = max(
            (smooth[strong.pixels(n)].max() for n in np.argsort(-strong.values[:, AREA])[:20]),
            default=255,
        )
        threshold = max(0.38 * float(peak), 2 * noise + LEAST_CONTRAST)
    return compact(threshold), around, threshold
