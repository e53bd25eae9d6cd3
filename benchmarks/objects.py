"""`objects` on people in the street, beside the same detector on every frame with ByteTrack.

The peer is Roboflow's, from `pip install --no-deps trackers supervision` and what those import.
"""

import time
from pathlib import Path

import click
import numpy as np

import trackkit
from benchmarks.crowds import PETS, TUD, truth
from benchmarks.data import DATA
from benchmarks.variations import varied
from trackkit.detect.objects import ObjectsDetector, ObjectsDetectorSettings
from trackkit.evaluate.objects import match_distractors
from trackkit.io.footage.sources import open_source
from trackkit.io.labels.objects import DISTRACTOR
from trackkit.io.labels.reading import read_objects
from trackkit.run_setup import InputValues, Setup
from trackkit.track_table import TrackTable
from trackkit.types import Floats

DESIGN = (DATA / "street/MOT16-11", PETS)
HELD_OUT = (DATA / "street/MOT16-09", TUD)
VARIATIONS = ("grey", "half size", "third rate", "noisy", "re-encoded", "reversed")


def our_rows(video: Path, **changes: object) -> Floats:
    """Return rows of frame, id and box."""
    found = trackkit.track(video, config="objects", classes="person", changes=changes)
    return np.reshape([[e.frame, e.track, *e.box] for e in found], (-1, 6))


def peer_rows(video: Path) -> Floats:
    """Do the same with the detector on every frame, and ByteTrack with its defaults."""
    import supervision
    from trackers import ByteTrackTracker

    footage, rows, detector = open_source(video, 30), [], None
    setup = Setup(ObjectsDetectorSettings(), InputValues({"classes": ["person"]}, {}), footage, 0)
    tracker = ByteTrackTracker(frame_rate=footage.fps)
    for frame in footage.frames(0, None):
        detector = detector or ObjectsDetector(frame, setup)
        found = detector.detect(frame)
        corners = np.hstack([found.boxes[:, :2], found.boxes[:, :2] + found.boxes[:, 2:]])
        kept = tracker.update(supervision.Detections(corners, confidence=found.scores))
        for track, (left, top, right, bottom) in zip(kept.tracker_id, kept.xyxy, strict=True):
            rows += [[frame.index, track, left, top, right - left, bottom - top]] * int(track >= 0)
    return np.array(rows, float)


def counted(rows: Floats, folder: Path) -> Floats:
    """Drop the rows on MOTChallenge's distractors, and tracks smaller than any that is labelled."""
    labels = read_objects(folder / "gt.txt")
    if labels.roles is not None and (is_distractor := labels.roles == DISTRACTOR).any():
        true = np.column_stack([labels.frames, labels.boxes])
        rows = rows[~match_distractors(rows[:, [0, 2, 3, 4, 5]], true, is_distractor)]
    least = labels.counted().boxes[:, 3].min()
    small = [n for n in np.unique(rows[:, 1]) if np.median(rows[rows[:, 1] == n, 5]) < least]
    return rows[~np.isin(rows[:, 1], small)]


def crossings(rows: Floats, video: Path) -> list[int]:
    """Count those who cross a line down the middle of the picture, each way."""
    footage = open_source(video, 30)
    width, height = footage.size
    columns = dict(zip(("frame", "track"), rows[:, :2].T.astype(int), strict=True))
    columns |= dict(zip("xywh", rows[:, 2:].T, strict=True)) | {"time": rows[:, 0] / footage.fps}
    arena = {"lines": {"middle": [[width / 2, 2 * height], [width / 2, -height]]}}
    tracks = trackkit.measure_tracks(trackkit.Trial(TrackTable(columns), arena=arena)).tracks
    return [sum(row[f"{way}_over_middle"] for row in tracks) for way in ("forward", "back")]


def score(rows: Floats, folder: Path) -> dict[str, float]:
    return trackkit.score_tracks(counted(rows, folder), truth(folder / "gt.txt"))


def varied_score(folder: Path, variation: str) -> float:
    """Return the IDF1 on a varied copy, whose rows are taken back to the clip's own frames."""
    with varied(folder / "video.mp4", variation) as copy:
        rows = our_rows(copy.video)
        sources = np.asarray(copy.frames)
        rows[:, 0], rows[:, 2:] = (
            sources[rows[:, 0].astype(int)],
            rows[:, 2:] / np.tile(copy.scale, 2),
        )
    true = truth(folder / "gt.txt")
    return trackkit.score_tracks(counted(rows, folder), true[np.isin(true[:, 0], sources)])["idf1"]


@click.command(help=__doc__)
@click.option("--copies", is_flag=True, help="Score varied copies of the clips that were held out.")
def main(copies: bool) -> None:
    if copies:
        for variation in VARIATIONS:
            print(variation, *(f"{varied_score(folder, variation):.3f}" for folder in HELD_OUT))
        return
    for folder in (*DESIGN, *HELD_OUT):
        video = folder / "video.mp4"
        list(trackkit.track(video, config="objects", end=2))  # Load the model, off the clock.
        print(f"{folder.name}: the true crossings are {crossings(truth(folder / 'gt.txt'), video)}")
        for name, run in (("objects", our_rows), ("ByteTrack", peer_rows)):
            began = time.perf_counter()
            rows, seconds = run(video), time.perf_counter() - began
            scores, counts = score(rows, folder), crossings(counted(rows, folder), video)
            print(
                f"  {name:10} IDF1 {scores['idf1']:.3f}, MOTA {scores['mota']:.3f}, "
                f"crossings {counts}, {seconds:.0f} s",
                flush=True,
            )


if __name__ == "__main__":
    main()
