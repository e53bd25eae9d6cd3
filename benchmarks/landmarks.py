"""`track --config landmarks` beside pyramidal Lucas-Kanade, with OpenCV's defaults."""

from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np

import trackkit
from benchmarks.data import DATA
from trackkit.io.sources import open_source
from trackkit.observe.patches import grey

# The flies stand still for a thousand frames, and the dancer starts with her feet out of view.
STARTS = {"sleap_flies": 1200, "sleap_dance": 30}
LENGTH = 100


def compare(folder: Path, changes: dict[str, bool] | None = None) -> dict[str, float]:
    """Return our PCK and Lucas-Kanade's, and the share of `tracked` points within two sds."""
    truth, start = trackkit.read_shapes(folder / "landmarks.csv"), STARTS.get(folder.name, 0)
    truth = truth.landmarks(np.flatnonzero(np.isfinite(truth.points[start, :, 0])).tolist())
    frames = list(open_source(folder / "video.mp4", 30).frames(start, start + LENGTH))
    true = truth.points[start : start + len(frames)]
    points = dict(zip(truth.labels, true[0], strict=True))
    ours = list(trackkit.track_landmarks([f.image for f in frames], points, changes=changes))
    peer, planes = [true[0].astype(np.float32)], [grey(frame.image) for frame in frames]
    for before, after in pairwise(planes):
        peer.append(cv2.calcOpticalFlowPyrLK(before, after, peer[-1], None)[0])

    def pck(found: list[np.ndarray]) -> float:
        return trackkit.score_landmarks(*map(trackkit.ShapeSequence, (np.array(found), true)))[
            "pck"
        ]

    found, sd = np.array([(e.points, e.sd) for e in ours]).swapaxes(0, 1)
    said = (np.array([e.statuses for e in ours]) == "tracked") & np.isfinite(true[..., 0])
    within = np.mean((np.abs(found - true) <= 2 * sd)[1:][said[1:]])
    return {"trackkit": pck(list(found)), "Lucas-Kanade": pck(peer), "within 2 sd": within}


def main() -> None:
    for folder in sorted((DATA / "landmark_video").iterdir()):
        scores = compare(folder) | {
            "without colour": compare(folder, {"colour": False})["trackkit"]
        }
        print(
            f"{folder.name:22}",
            *(f"{name} {value:.2f} " for name, value in scores.items()),
            flush=True,
        )


if __name__ == "__main__":
    main()
