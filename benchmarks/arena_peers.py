"""What a user would run on an arena instead: a short script, and trackpy."""

from pathlib import Path
from typing import Any

import cv2
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from trackkit.io.footage.sources import open_source
from trackkit.observe.patches import grey
from trackkit.types import Floats


def largest_blobs(video: Path, count: int, end: int | None) -> Floats:
    """Link the largest blobs that differ from the median, and return rows of frame, id, x and y."""
    pictures = [frame.image for frame in open_source(video, 30).frames(0, end)]
    background = np.median(pictures[:: len(pictures) // 25 + 1], axis=0).astype(np.uint8)
    places, rows = np.zeros((count, 2)), []
    for frame, picture in enumerate(pictures):
        difference = cv2.GaussianBlur(cv2.absdiff(picture, background).max(axis=2), None, 2)
        mask = cv2.threshold(difference, 0, 1, cv2.THRESH_OTSU)[1]
        stats, centres = cv2.connectedComponentsWithStats(mask)[2:]
        centres = centres[1 + np.argsort(-stats[1:, cv2.CC_STAT_AREA])[:count]]
        tracks, blobs = linear_sum_assignment(cdist(places, centres))
        places[tracks] = centres[blobs]
        rows += [[frame, track, *places[track]] for track in tracks]
    return np.array(rows)


def run_trackpy(clip: Any) -> None:
    """Run trackpy's `locate` and `link` with numba, told the count, the size and the polarity."""
    import pandas
    import trackpy

    trackpy.quiet()
    diameter = min(int(clip.length) // 4 * 2 + 1, 41)
    options = {"invert": clip.is_dark, "topn": clip.count, "engine": "numba"}
    tables = [
        trackpy.locate(grey(frame.image), diameter, **options).assign(frame=frame.index)
        for frame in open_source(clip.video, 30).frames(0, clip.end)
    ]
    trackpy.link(pandas.concat(tables), diameter, memory=3, adaptive_stop=1)
