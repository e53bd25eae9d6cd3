"""A few views of one target, by which it is told from others when it comes back."""

import cv2
import numpy as np

from trackkit.observe.light import remove_light
from trackkit.observe.patches import cut, grey
from trackkit.state import Stateful
from trackkit.types import Floats, Image

_SIDE, _MARGIN = 28, 4  # In a view's pixels: its side, and how far it is sought each way.
_REACH = 1.4  # A view's side, in the target's. A face's hair and outline help to tell it apart.
_LIGHT_SD = 0.09 * _SIDE
_SCALES = (0.8, 0.9, 1.0, 1.11, 1.25)
_MOST_VIEWS = 24
_NEW_BELOW = 0.8  # The similarity below which a view adds something.


class Gallery(Stateful):
    """Holds grey views with the light taken out. A place is a centre and a side, in pixels."""

    state_fields = {"views": "_views"}

    def __init__(self, image: Image, centre: Floats, side: float) -> None:
        self._views = _middle(_view(image, centre, side))[None]

    def similarity(self, image: Image, centre: Floats, side: float) -> float:
        """Return the best correlation of a place with any view, over small shifts and scales."""
        return max(self._best_match(_view(image, centre, side * scale)) for scale in _SCALES)

    def learn(self, image: Image, centre: Floats, side: float) -> None:
        """Keep the view of a place if it is new. The first half of a full gallery stays."""
        view = _view(image, centre, side)
        if self._best_match(view) < _NEW_BELOW:
            if len(self._views) == _MOST_VIEWS:
                self._views = np.delete(self._views, _MOST_VIEWS // 2, axis=0)
            self._views = np.concatenate([self._views, _middle(view)[None]])

    def _best_match(self, view: Image) -> float:
        scores = (cv2.matchTemplate(view, known, cv2.TM_CCOEFF_NORMED) for known in self._views)
        return max(float(score.max()) for score in scores)


def _view(image: Image, centre: Floats, side: float) -> Image:
    span = _SIDE + 2 * _MARGIN
    picture = cut(image, centre, np.full(2, side * _REACH * span / _SIDE), span, span)
    return grey(remove_light(picture, _LIGHT_SD))


def _middle(view: Image) -> Image:
    return view[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN].copy()
