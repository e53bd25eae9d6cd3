"""Finding a frontal face with OpenCV's Haar cascade (Viola and Jones 2001)."""

from pathlib import Path

import cv2
import numpy as np

from trackkit.errors import TrackkitError, option
from trackkit.observe.patches import grey
from trackkit.types import Box, Image

_CASCADE = "haarcascade_frontalface_alt2.xml"
_MIN_VOTES = 5
# Small frames are enlarged for the cascade's 20-pixel window, and large ones shrunk for speed.
_SEARCH_SIDES = (480, 960)
# A face's width and height over the side of the cascade's square, which is wider than the head and
# cuts off the chin.
_FACE_SHAPE = (0.85, 1.05)


class FaceFinder:
    """A detector of frontal faces. One instance must not be shared between threads."""

    def __init__(self) -> None:
        path = Path(getattr(getattr(cv2, "data", None), "haarcascades", "")) / _CASCADE
        if not (hasattr(cv2, "CascadeClassifier") and path.is_file()):
            raise TrackkitError(
                "This build of OpenCV has no face cascade. Install "
                "opencv-contrib-python-headless in its place, or give the face with "
                f"{option('box')}."
            )
        self._cascade = cv2.CascadeClassifier(str(path))

    def find(self, image: Image) -> list[Box]:
        """Return a box for each face in a picture, the most prominent (large and clear) first."""
        side = max(image.shape[:2])
        zoom = float(np.clip(side, *_SEARCH_SIDES) / side)
        if min(image.shape[:2]) * zoom < 20:
            return []
        interpolation = cv2.INTER_AREA if zoom < 1 else cv2.INTER_LINEAR
        plane = cv2.resize(grey(image), None, fx=zoom, fy=zoom, interpolation=interpolation)
        # The cascade skips windows of low contrast, which in a dim room is all of them.
        gain = np.clip(255 / (np.quantile(plane[::4, ::4], 0.995) + 1), 1, 6)
        plane = cv2.convertScaleAbs(plane, alpha=float(gain))
        squares, votes = self._cascade.detectMultiScale2(plane, 1.1, _MIN_VOTES)
        ranked = sorted(
            ((count * w, x, y, w) for (x, y, w, _), count in zip(squares, votes, strict=True)),
            reverse=True,
        )
        return [
            Box.around(*np.array([x + w / 2, y + w / 2, *np.multiply(_FACE_SHAPE, w)]) / zoom)
            for _, x, y, w in ranked
        ]
