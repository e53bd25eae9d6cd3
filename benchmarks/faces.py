"""`face_illum` with no box: the share of frames in which it is on the face (overlap above 0.3)."""

import numpy as np

import trackkit
from benchmarks.data import Clip, otb_clips
from benchmarks.running import SEEDS, boxes
from trackkit.geometry.boxes import overlap

CLIPS = ("David", "Man", "FaceOcc2")


def on_face(clip: Clip, seed: int) -> float:
    """Frames before the face is found count as misses."""
    estimates = list(trackkit.track(clip.video, config="face_illum", seed=seed))
    return np.sum(overlap(boxes(estimates), clip.truth[estimates[0].frame :]) > 0.3) / len(
        clip.truth
    )


def main() -> None:
    for clip in otb_clips():
        if clip.name in CLIPS:
            print(f"{clip.name:10}{np.mean([on_face(clip, seed) for seed in SEEDS]):7.1%}")


if __name__ == "__main__":
    main()
