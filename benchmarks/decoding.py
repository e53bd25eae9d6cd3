"""The speed of reading a video file, beside OpenCV's reader on the same file."""

import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2

from benchmarks.data import otb_clips
from benchmarks.honesty import pictures
from trackkit.io.footage.encoder import VideoWriter
from trackkit.io.footage.sources import open_source


def read_with_trackkit(path: Path) -> None:
    for _ in open_source(path, 30).frames(0, None):
        pass


def read_with_opencv(path: Path) -> None:
    capture = cv2.VideoCapture(str(path))
    while capture.read()[0]:
        pass


def seconds(read: Callable[[Path], None], paths: list[Path]) -> float:
    began = time.perf_counter()
    for path in paths:
        read(path)
    return time.perf_counter() - began


def compare(title: str, paths: list[Path]) -> None:
    """Print our speed over OpenCV's in reading `paths`, from the best of five runs each."""
    turns = [
        (seconds(read_with_opencv, paths), seconds(read_with_trackkit, paths)) for _ in range(5)
    ]
    theirs, ours = map(min, zip(*turns, strict=True))
    print(f"{title}: {theirs / ours:.2f} times OpenCV's speed")


def main() -> None:
    clips = otb_clips()
    compare("The OTB clips", [clip.video for clip in clips])
    images = pictures(next(clip for clip in clips if clip.name == "David"), 300)
    with TemporaryDirectory() as folder:
        for size in ((640, 480), (1920, 1080)):
            video = Path(folder, "large.mp4")
            with closing(VideoWriter(video, *size, 30, speed="veryfast")) as writer:
                for index, image in enumerate(images):
                    writer.write(cv2.resize(image, size), index / 30)
            compare("{}x{}".format(*size), [video])


if __name__ == "__main__":
    main()
