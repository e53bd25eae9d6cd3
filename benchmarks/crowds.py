"""Many targets on PETS, TUD-Campus, Terrace and WILDTRACK, beside norfair and SORT.

norfair pins an old NumPy, and runs on ours: `pip install --no-deps norfair rich`.
"""

import configparser
import logging
import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np
from filterpy.kalman import KalmanFilter
from scipy.optimize import linear_sum_assignment

import trackkit
from benchmarks.data import DATA
from trackkit.geometry.boxes import overlap
from trackkit.io.labels.reading import read_objects
from trackkit.types import Floats

PETS, TUD, TERRACE, WILDTRACK = (
    DATA / "multicam" / name for name in ("pets09-s2l1", "tud-campus", "epfl-terrace1", "wildtrack")
)


def truth(path: Path) -> Floats:
    true = read_objects(path).counted()
    return np.column_stack(
        [true.frames, true.ids.astype(float), true.positions if true.boxes is None else true.boxes]
    )


def detections(folder: Path, name: str = "det.txt") -> Floats:
    found = read_objects(folder / name)
    return np.column_stack([found.frames, found.boxes, found.scores])


def by_frame(rows: Floats) -> Iterator[Floats]:
    return (rows[rows[:, 0] == frame, 1:5] for frame in range(int(rows[:, 0].max()) + 1))


def mog2_blobs(video: Path) -> Iterator[Floats]:
    capture, subtractor = cv2.VideoCapture(str(video)), cv2.createBackgroundSubtractorMOG2()
    while (image := capture.read()[1]) is not None:
        mask = (subtractor.apply(image) == 255).astype(np.uint8)
        mask = cv2.morphologyEx(mask, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
        mask = cv2.morphologyEx(mask, cv2.MORPH_CLOSE, np.ones((9, 9), np.uint8))
        stats = cv2.connectedComponentsWithStats(mask)[2][1:]
        yield stats[stats[:, 4] > mask.size / 1500, :4].astype(float)


def norfair_rows(frames: Iterator[Floats]) -> list[list[float]]:
    import norfair

    tracker, rows = norfair.Tracker("iou", 0.8, hit_counter_max=4, initialization_delay=2), []
    for frame, boxes in enumerate(frames):
        for track in tracker.update(
            [norfair.Detection(np.array([b[:2], b[:2] + b[2:]])) for b in boxes]
        ):
            rows.append(
                [frame, track.id, *track.estimate[0], *(track.estimate[1] - track.estimate[0])]
            )
    return rows


def sort_rows(frames: Iterator[Floats]) -> list[list[float]]:
    """Track by SORT (Bewley et al. 2016) with its published settings."""

    def box(kalman: KalmanFilter) -> Floats:
        x, y, area, aspect = np.maximum(kalman.x[:4, 0], (-1e9, -1e9, 1, 1e-3))
        return np.array(trackkit.Box.around(x, y, np.sqrt(area * aspect), np.sqrt(area / aspect)))

    tracks, rows, born = [], [], 0
    for frame, boxes in enumerate(frames):
        measured = [(x + w / 2, y + h / 2, w * h, w / h) for x, y, w, h in boxes]
        for track in tracks:
            track.predict()
            track.streak, track.missed = 0 if track.missed else track.streak, track.missed + 1
        fits = overlap(np.reshape([box(track) for track in tracks], (-1, 1, 4)), boxes[None])
        pairs = {
            j: i for i, j in zip(*linear_sum_assignment(-fits), strict=True) if fits[i, j] >= 0.3
        }
        for j, measurement in enumerate(measured):
            if j in pairs:
                track = tracks[pairs[j]]
                track.update(measurement)
                track.streak, track.missed = track.streak + 1, 0
                continue
            tracks.append(new := KalmanFilter(7, 4))
            new.F, new.H, new.x[:4, 0] = np.eye(7) + np.eye(7, k=4), np.eye(4, 7), measurement
            new.R, new.P = np.diag([1.0, 1, 10, 10]), np.diag([10.0] * 4 + [1e4] * 3)
            new.Q = np.diag([1, 1, 1, 1, 0.01, 0.01, 1e-4])
            new.id, new.streak, new.missed, born = born, 0, 0, born + 1
        rows += [
            [frame, t.id, *box(t)] for t in tracks if not t.missed and (t.streak >= 3 or frame < 3)
        ]
        tracks = [track for track in tracks if track.missed <= 1]
    return rows


def blobs_rows(folder: Path, found: Floats | None = None, **changes: object) -> list[list[float]]:
    estimates = trackkit.track(
        folder / "video.mp4", config="blobs", detections=found, changes=changes
    )
    return [[e.frame, e.track, *e.box] for e in estimates]


def mot_scores(folder: Path, every: int = 1) -> dict[str, float]:
    """Track a MOTChallenge sequence from its `det.txt` alone, or from every nth frame of it."""
    found, facts = detections(folder), configparser.ConfigParser()
    facts.read(folder / "seqinfo.ini")
    given = folder / "det.txt" if every == 1 else found[found[:, 0] % every == 0]
    fps = facts.getfloat("Sequence", "frameRate")
    estimates = trackkit.track(None, config="blobs", detections=given, fps=fps)
    return trackkit.score_tracks(
        [[e.frame, e.track, *e.box] for e in estimates], truth(folder / "gt.txt")
    )


def pets_on_ground(**changes: object) -> tuple[dict[str, float], float]:
    """Run `multicam` on PETS, and return its boxes' scores and the median height in metres."""
    camera = trackkit.read_camera(PETS / "View_001.xml")
    found = list(trackkit.track_ground([PETS / "video.mp4"], [camera], changes=changes))
    rows = [[e.frame, e.track, *e.views[0].box] for e in found if e.views[0]]
    return trackkit.score_tracks(rows, truth(PETS / "gt.txt")), float(
        np.median([e.height for e in found])
    )


def terrace(views: tuple[int, ...], end: int = 3000, **changes: object) -> dict[str, float]:
    """Run `multicam` on these views of Terrace, and return the scores of `score_tracks`.

    The extra key `within` is the share of x and y errors below two sds, among the estimates that
    are within a metre of a true position.
    """
    cameras = [trackkit.read_camera(TERRACE / f"terrace-tsai-c{n}.xml") for n in views]
    found = trackkit.track_ground(
        [TERRACE / f"c{n}.mp4" for n in views], cameras, end=end, changes=changes
    )
    rows = np.array(
        [[e.frame, e.track, e.x, e.y, e.sd_x, e.sd_y] for e in found if e.frame % 25 == 0]
    )
    true, within = truth(TERRACE / "positions.csv"), []
    for row in rows:
        misses = true[true[:, 0] == row[0], 2:] - row[2:4]
        if len(misses) and (distances := np.linalg.norm(misses, axis=1)).min() < 1:
            within.append(np.abs(misses[distances.argmin()]) < 2 * row[4:])
    return trackkit.score_tracks(rows[:, :4], true[true[:, 0] < end]) | {
        "within": float(np.mean(within))
    }


def wildtrack_errors(noise: float = 5.0) -> tuple[float, float, float]:
    """Fuse WILDTRACK's true boxes, after shifting them by noise with an sd of `noise` pixels.

    Return the mean error of `fuse` in metres, that of the views' plain mean, and the share of the
    fused errors that are within two sds.
    """
    cameras = [trackkit.read_camera(WILDTRACK / f"camera-{n}.yaml") for n in range(7)]
    seen, true = (
        np.loadtxt(WILDTRACK / f"{name}.csv", delimiter=",", skiprows=1)
        for name in ("boxes", "positions")
    )
    rows = {(frame, person): n for n, (frame, person) in enumerate(true[:, :2])}
    boxes = np.full((len(true), 7, 4), np.nan)
    seen[:, 3:5] += np.random.default_rng(0).normal(0, noise, (len(seen), 2))
    boxes[[rows[frame, person] for frame, person in seen[:, :2]], seen[:, 2].astype(int)] = seen[
        :, 3:
    ]
    fused, feet = trackkit.fuse(boxes, cameras), boxes[..., :2] + boxes[..., 2:] * (0.5, 1)
    plain = np.nanmean([camera.to_ground(feet[:, n]) for n, camera in enumerate(cameras)], axis=0)
    errors = [
        np.linalg.norm(positions - true[:, 2:], axis=1).mean()
        for positions in (fused.position, plain)
    ]
    sds = np.sqrt(np.diagonal(fused.covariance, axis1=1, axis2=2))
    return errors[0], errors[1], np.mean(np.abs(fused.position - true[:, 2:]) < 2 * sds)


def show(name: str, scores: dict[str, float]) -> None:
    keys = [key for key in ("mota", "idf1", "hota", "within") if key in scores]
    print(f"{name:36}", *(f"{key} {100 * scores[key]:.1f}" for key in keys), flush=True)


def print_resources() -> None:
    pets = [PETS / "video.mp4"], [PETS / "View_001.xml"]
    two = (
        [TERRACE / f"c{n}.mp4" for n in (0, 1)],
        [TERRACE / f"terrace-tsai-c{n}.xml" for n in (0, 1)],
    )
    for name, (videos, files) in {
        "PETS": pets,
        "Terrace": two,
        "Terrace twice": [2 * paths for paths in two],
    }.items():
        began = time.perf_counter()
        for video in videos:
            norfair_rows(mog2_blobs(video))
        peer, began = time.perf_counter() - began, time.perf_counter()
        list(trackkit.track_ground(videos, list(map(trackkit.read_camera, files))))
        print(
            f"{name}, {len(videos)} views: {peer / (time.perf_counter() - began):.2f} of the "
            "peer's speed"
        )
    with TemporaryDirectory() as folder:
        flags = [part for path in two[1] for part in ("--calibration", path)]
        command = [
            "trackkit",
            "track",
            *two[0],
            *flags,
            "--config",
            "multicam",
            "-o",
            folder,
            "--quiet",
        ]
        subprocess.run([sys.executable, "-m", *command], check=True)
    print(
        f"Terrace with video: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3:.0f} MB"
    )


def main() -> None:
    logging.disable(logging.INFO)
    for changes in ({}, {"filter": "particle"}, {"method": "feet"}):
        scores, height = pets_on_ground(**changes)
        show(f"PETS multicam {changes} {height:.2f} m", scores)
    true = truth(PETS / "gt.txt")
    show("PETS blobs", trackkit.score_tracks(blobs_rows(PETS), true))
    show(
        "PETS MOG2 + norfair",
        trackkit.score_tracks(norfair_rows(mog2_blobs(PETS / "video.mp4")), true),
    )
    for folder in (PETS, TUD):
        found, true = detections(folder), truth(folder / "gt.txt")
        show(f"{folder.name} det.txt", trackkit.score_tracks(blobs_rows(folder, found), true))
        for peer in (norfair_rows, sort_rows):
            show(f"  {peer.__name__}", trackkit.score_tracks(peer(by_frame(found)), true))
    for folder, every in product(sorted(DATA.glob("mot/*/")), (1, 5)):
        show(f"{folder.name}, one frame in {every}", mot_scores(folder, every))
    for views in ((0, 1), (0,), (1,)):
        show(f"Terrace {views}", terrace(views))
    show("Terrace feet", terrace((0, 1), method="feet"))
    print(
        "WILDTRACK: fused {:.3f} m, plain mean {:.3f} m, within 2 sd {:.0%}".format(
            *wildtrack_errors()
        )
    )
    print_resources()


if __name__ == "__main__":
    main()
