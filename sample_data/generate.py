"""Make the samples in this folder: `make samples`. Needs scikit-image, for the photograph."""

import json
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import tifffile
import yaml
from numpy.random import Generator
from scipy.io import wavfile
from skimage.data import astronaut

from trackkit.io.files import write_text
from trackkit.io.footage.encoder import VideoWriter
from trackkit.io.landmarks.writing import write_shapes
from trackkit.io.tables.table import write_table
from trackkit.simulate import colony, crowds, shoal, studies, traffic
from trackkit.simulate.ball import dome_lights, render_ball
from trackkit.simulate.heads import on_grey, render_head
from trackkit.simulate.scenes import looping_boxes, render_frames, sweeping_light, texture
from trackkit.simulate.walkers import corrupt, walker
from trackkit.types import Image, ShapeSequence

FOLDER = Path(__file__).parent
PICTURE, FRAMES, FPS = (480, 320), 180, 30
FACE = (180, 62, 88, 112)  # In the photograph.
MARGIN = 1.8
FEATURES = {
    "right_eye": (204, 102),
    "left_eye": (247, 104),
    "nose": (225, 127),
    "mouth_right": (204, 141),
    "mouth_left": (245, 143),
    "chin": (223, 170),
}


def head() -> Image:
    """The face with its hair and collar, fading out along an oval."""
    x, y, w, h = FACE
    size = round(w * MARGIN), round(h * MARGIN)
    photo = cv2.cvtColor(astronaut(), cv2.COLOR_RGB2BGR)
    cut = cv2.getRectSubPix(photo, size, (x + w / 2 - 0.5, y + h / 2 - 0.5))
    across, down = np.meshgrid(np.linspace(-1, 1, size[0]), np.linspace(-1, 1, size[1]))
    opacity = np.clip((0.92 - np.hypot(across, (down + 0.1) * 1.08)) * 12, 0, 1)
    return np.dstack([cut, (255 * opacity).astype(np.uint8)])


def write_face(rng: Generator) -> None:
    wall = texture(*PICTURE, rng, finest=16)
    wall = (0.15 * wall + 0.3 * wall.mean(axis=2, keepdims=True) + (95, 85, 70)).astype(np.uint8)
    boxes = looping_boxes(FRAMES, PICTURE, (66, 84))
    pictures = render_frames(wall, head(), boxes, rng, sweeping_light(FRAMES), MARGIN)
    with closing(VideoWriter(FOLDER / "face.mp4", *PICTURE, FPS, speed="slow")) as video:
        for index, picture in enumerate(pictures):
            video.write(picture, index / FPS)
    np.savetxt(FOLDER / "face.truth.txt", boxes, fmt="%.2f", delimiter=",")


def write_walkers(rng: Generator) -> None:
    def save(name: str, sequence: ShapeSequence) -> None:
        write_shapes(FOLDER / name, replace(sequence, points=sequence.points.round(4)))

    for activity, running in (("walk", 0.0), ("run", 1.0)):
        for trial in range(5):
            save(f"mocap/{activity}/{activity}{trial}.csv", walker(np.full(150, running), rng))
    save("walk_then_run.csv", walker(np.clip((np.arange(240) - 110) / 20, 0, 1), rng))
    save("walk.csv", truth := walker(np.zeros(180), rng))
    save("walk.noisy.csv", replace(truth, points=corrupt(truth.points, truth.fps, rng)))


def write_face_points() -> None:
    """Where the eyes, nose and mouth are in each frame of the face video."""
    boxes = looping_boxes(FRAMES, PICTURE, (66, 84))
    shares = (np.array(list(FEATURES.values())) - FACE[:2]) / FACE[2:]
    points = boxes[:, None, :2] + shares * boxes[:, None, 2:]
    write_shapes(FOLDER / "face.points.csv", ShapeSequence(points.round(2), tuple(FEATURES)))


def write_square(rng: Generator) -> None:
    """Four people before two cameras, the second of which starts a second early."""
    size = (400, 300)
    heights = np.array([1.62, 1.85, 1.7, 1.78])
    fps = 15
    folder = FOLDER / "square"
    folder.mkdir(exist_ok=True)
    for n, (place, start) in enumerate([((-2, -10, 3.5), 0.0), ((10, -1, 4), -1.0)]):
        times = np.arange(start * fps, 10 * fps) / fps
        pictures = crowds.render_crowd(
            crowds.camera_looking_at(place), crowds.circular_paths(times, 4), heights, rng
        )
        write_video(folder / f"c{n}.mp4", pictures, size, fps)
        rvec, tvec = (
            vector.round(6).tolist() for vector in crowds.pose_towards(place, (0, 0, 0.6))
        )
        keys = {"image_size": list(size), "camera_matrix": crowds.intrinsics(size).tolist()}
        keys |= {"rvec": rvec, "tvec": tvec, "start_time": start}
        write_text(
            folder / f"c{n}.yaml", yaml.safe_dump(keys, default_flow_style=None, sort_keys=False)
        )
    paths = crowds.circular_paths(np.arange(10 * fps) / fps, 4).round(3)
    rows = ([frame, person, *paths[frame, person]] for frame, person in np.ndindex(paths.shape[:2]))
    write_table(folder / "truth.csv", ["frame", "person", "x", "y"], rows)
    places = np.array([(x, y) for x in (-3.0, 0, 3) for y in (-3.0, 0, 3)])
    pairs = np.hstack([crowds.camera_looking_at((-2, -10, 3.5)).project(places).round(), places])
    write_table(folder / "c0.points.csv", ["u", "v", "x", "y"], pairs.tolist())


def write_video(path: Path, pictures: Iterable[Image], size: tuple[int, int], fps: int) -> None:
    with closing(VideoWriter(path, *size, fps, 26, "slow")) as video:
        for index, picture in enumerate(pictures):
            video.write(picture, index / fps)


def write_head(rng: Generator) -> None:
    (folder := FOLDER / "head/stills").mkdir(parents=True, exist_ok=True)
    poses = [(pan, tilt) for tilt in (-30, -10, 10, 30) for pan in range(-60, 61, 20)]
    for n, pose in enumerate(poses):
        cv2.imwrite(str(folder / f"{n:02}.png"), on_grey(render_head(*pose, 48 + 8 * (n % 3))))
    write_table(
        folder / "poses.csv",
        ["file", "pan", "tilt"],
        ([f"{n:02}.png", *pose] for n, pose in enumerate(poses)),
    )
    turns = np.sin(np.arange(120)[:, None] / (16, 9)) * (55, 25)
    wall, boxes = (
        texture(320, 240, rng, finest=16) // 3 + 85,
        looping_boxes(120, (320, 240), (80, 80)),
    )
    pictures = (
        next(render_frames(wall, render_head(*pose), box[None], rng))
        for pose, box in zip(turns, boxes, strict=True)
    )
    write_video(FOLDER / "head/turning.mp4", pictures, (320, 240), FPS)
    rows = ([n, *row] for n, row in enumerate(np.hstack([turns, boxes]).round(1).tolist()))
    write_table(
        FOLDER / "head/turning.truth.csv", ["frame", "pan", "tilt", "x", "y", "w", "h"], rows
    )


def write_road(rng: Generator) -> None:
    (folder := FOLDER / "road").mkdir(exist_ok=True)
    times = np.arange(150) / traffic.FPS
    write_video(
        folder / "road.mp4", traffic.render_traffic(times, rng), traffic.PICTURE, traffic.FPS
    )
    np.savetxt(folder / "road.truth.txt", traffic.boxes_at(times), fmt="%.2f", delimiter=",")
    sound = traffic.simulate_recording(
        traffic.acoustic_bearings(np.arange(60_000) / 8000), traffic.MICROPHONES, 8000, rng
    )
    wavfile.write(folder / "road.wav", 8000, np.rint(128 + 127 * sound).astype(np.uint8))
    write_text(
        folder / "array.json", json.dumps({"microphones_m": traffic.MICROPHONES.tolist()}) + "\n"
    )


def write_ball() -> None:
    (folder := FOLDER / "ball").mkdir(exist_ok=True)
    for n, light in enumerate(lights := dome_lights(24)):
        cv2.imwrite(str(folder / f"{n:02}.png"), np.rint(255 * render_ball(light)).astype(np.uint8))
    lines = [f"{n:02}.png {x:.5f} {y:.5f} {z:.5f}\n" for n, (x, y, z) in enumerate(lights)]
    write_text(folder / "lights.lp", "".join(["24\n", *lines]))


def write_fish(rng: Generator) -> None:
    (folder := FOLDER / "fish").mkdir(exist_ok=True)
    poses = shoal.swimming_poses(180, 4)
    write_video(folder / "fish.mp4", shoal.render_shoal(poses, rng), (shoal.SIDE,) * 2, FPS)
    rows = ([*key, *poses[key].round(2)] for key in np.ndindex(poses.shape[:2]))
    write_table(folder / "truth.csv", ["frame", "id", "x", "y", "heading"], rows)
    layout = {
        "scale": {"pixels": 232, "length": 90, "units": "mm"},
        "arenas": {"dish": {"circle": [120, 120, 116]}},
        "zones": {"middle": {"circle": [120, 120, 45]}},
    }
    write_yaml(folder / "dish.yaml", layout)


def write_colony(rng: Generator) -> None:
    (folder := FOLDER / "cells").mkdir(exist_ok=True)
    rows = colony.growing_colony()
    pictures = np.array(list(colony.render_colony(rows, rng)))
    metadata = {"axes": "TYX", "finterval": 600}
    tifffile.imwrite(
        folder / "colony.tif", pictures, imagej=True, metadata=metadata, compression="zlib"
    )
    cells = (
        [*map(int, row[:2]), *row[2:4].round(2), int(row[4]) if row[4] >= 0 else ""] for row in rows
    )
    write_table(folder / "truth.csv", ["frame", "id", "x", "y", "parent"], cells)


def write_yaml(path: Path, keys: dict) -> None:
    write_text(path, yaml.safe_dump(keys, default_flow_style=None, sort_keys=False))


def write_field(rng: Generator) -> None:
    """Three mice in each of two groups. Those with the drug go to the middle more."""
    times, rows = np.arange(180) / 15, []
    for group, boldness, dose in (("control", 0.45, 0), ("drug", 0.85, 2)):
        (FOLDER / "field" / group).mkdir(parents=True, exist_ok=True)
        for mouse in ("m1", "m2", "m3"):
            path = studies.mouse_path(times, boldness + rng.uniform(-0.1, 0.1), rng)
            rows.append([f"{group}/{mouse}.mp4", "field.yaml", group, dose])
            pictures = studies.render_field(path, rng)
            write_video(FOLDER / "field" / rows[-1][0], pictures, (studies.FIELD_SIDE,) * 2, 15)
    write_table(FOLDER / "field/study.csv", ["input", "arena", "group", "dose"], rows)
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    layout = {
        "scale": {"pixels": 190, "length": 40, "units": "cm"},
        "arenas": {"field": {"polygon": (100 + 95 * square).tolist()}},
        "zones": {"centre": {"polygon": (100 + 42 * square).tolist()}},
    }
    write_yaml(FOLDER / "field/field.yaml", layout)


def write_gait(rng: Generator) -> None:
    (folder := FOLDER / "gait").mkdir(exist_ok=True)
    points = studies.leg_points(np.arange(150) / 50)
    write_video(folder / "leg.mp4", studies.render_leg(points, rng), studies.LEG_PICTURE, 50)
    rows = (
        [name, *point]
        for name, point in zip(studies.LEG_LANDMARKS, points[0].round(1), strict=True)
    )
    write_table(folder / "leg.points.csv", ["landmark", "x", "y"], rows)


def write_street(rng: Generator) -> None:
    """Five people pass a camera that looks across a street."""
    (folder := FOLDER / "street").mkdir(exist_ok=True)
    place, size, heights = (2, -11, 6), (400, 300), np.array([1.62, 1.85, 1.7, 1.78, 1.66])
    paths = studies.street_paths(np.arange(300) / 15)
    pictures = crowds.render_crowd(crowds.camera_looking_at(place), paths, heights, rng)
    write_video(folder / "street.mp4", pictures, size, 15)
    rvec, tvec = (vector.round(6).tolist() for vector in crowds.pose_towards(place, (0, 0, 0.6)))
    keys = {"image_size": list(size), "camera_matrix": crowds.intrinsics(size).tolist()}
    write_yaml(folder / "camera.yaml", keys | {"rvec": rvec, "tvec": tvec})


def main() -> None:
    write_face(np.random.default_rng(0))
    write_face_points()
    write_walkers(np.random.default_rng(1))
    write_square(np.random.default_rng(2))
    write_head(np.random.default_rng(3))
    write_road(np.random.default_rng(4))
    write_ball()
    write_fish(np.random.default_rng(5))
    write_field(np.random.default_rng(6))
    write_gait(np.random.default_rng(7))
    write_street(np.random.default_rng(8))
    write_colony(np.random.default_rng(9))


if __name__ == "__main__":
    main()
