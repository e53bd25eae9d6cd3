"""Loading the Haar cascades that OpenCV's wheels carry."""

import threading
from functools import lru_cache
from pathlib import Path

import cv2

from trackkit.errors import TrackkitError, option

FACE, SECOND_FACE, EYE = "frontalface_alt2", "frontalface_default", "eye"


def cascade(name: str) -> "cv2.CascadeClassifier":
    """Return this thread's own copy of a cascade, since OpenCV's cannot be shared."""
    return _load_cascade(name, threading.get_ident())


@lru_cache(maxsize=12)
def _load_cascade(name: str, thread: int) -> "cv2.CascadeClassifier":
    if not has_cascades():
        raise TrackkitError(
            "This build of OpenCV has no face cascade. Install "
            "opencv-contrib-python-headless in its place, or give the face with "
            f"{option('box')}."
        )
    return cv2.CascadeClassifier(str(_cascade_file(name)))


def has_cascades() -> bool:
    """Tell whether this build of OpenCV has the cascades."""
    return hasattr(cv2, "CascadeClassifier") and _cascade_file(FACE).is_file()


def _cascade_file(name: str) -> Path:
    return Path(getattr(getattr(cv2, "data", None), "haarcascades", "")) / f"haarcascade_{name}.xml"
