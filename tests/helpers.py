"""Scenes and files that several tests use."""

import csv
from fractions import Fraction
from pathlib import Path
from unittest.mock import patch

import av
import numpy as np

from sample_data.generate import MARGIN, head
from trackkit.io.footage.sources import open_source
from trackkit.runs.writers import RunWriter
from trackkit.simulate.scenes import looping_boxes, render_frames, texture

ROOT = Path(__file__).parents[1]


def scene(frames, light=None, boxes=None, picture=(240, 160), seed=0):
    """Return the pictures of a textured target that moves, and its (frames, 4) true boxes."""
    rng = np.random.default_rng(seed)
    boxes = looping_boxes(frames, picture, (36, 44)) if boxes is None else boxes
    background, target = texture(*picture, rng, finest=6), texture(36, 44, rng)
    return list(render_frames(background, target, boxes, rng, light)), boxes


def face_scene(*paths):
    """Return pictures of the sample's face before a wall. Each path has a box for each frame."""
    rng, sprite = np.random.default_rng(0), head()
    wall = texture(384, 208, rng, finest=16) // 4 + 90
    pictures = []
    for boxes in np.array(paths, float).swapaxes(0, 1):
        picture = wall
        for box in boxes:
            picture = next(render_frames(picture, sprite, box[None], rng, margin=MARGIN))
        pictures.append(picture)
    return pictures


def write_video(path, pictures, codec="libx264", pixels="yuv420p", times=None, **settings):
    """Write a 25 fps video with PyAV directly, so that it does not depend on our writer."""
    with av.open(str(path.absolute()), "w", options=settings.get("container")) as container:
        stream = container.add_stream(codec, rate=25, options=settings.get("options"))
        stream.codec_context.height, stream.codec_context.width = pictures[0].shape[:2]
        stream.codec_context.pix_fmt = pixels
        if times is not None:
            stream.time_base = stream.codec_context.time_base = Fraction(1, 1000)
        for index, picture in enumerate(pictures):
            frame = av.VideoFrame.from_ndarray(picture, format="bgr24")
            frame.pts = index if times is None else round(times[index] * 1000)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def damage(path, index):
    """Zero the packet of one frame."""
    with av.open(str(path)) as container:
        start, size = [
            (packet.pos, packet.size) for packet in container.demux(video=0) if packet.size
        ][index]
    data = bytearray(path.read_bytes())
    data[start : start + size] = bytes(size)
    path.write_bytes(data)


def rows(path):
    """Read a CSV file as a dict for each row."""
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def box_text(box):
    return ",".join(map(str, box))


def numbered(count=20, shape=(48, 64)):
    """Make pictures whose brightness gives their number, with noise so that no packet is tiny."""
    noise = np.random.default_rng(0).integers(-10, 11, (count, *shape, 1))
    return list((noise + 20 + 10 * np.arange(count)[:, None, None, None]).repeat(3, 3).astype("u1"))


def numbers(frames):
    """Recover the numbers of frames that `numbered` made."""
    return [round((frame.image.mean() - 20) / 10) for frame in frames]


def read_frames(path, start=0, end=None):
    return list(open_source(path, 30).frames(start, end))


def interrupted_at(index):
    """Have Ctrl-C pressed as a run is about to write that frame, inside a `with` block."""
    write = RunWriter.write

    def interrupted(self, frame, estimates):
        if frame.index == index:
            raise KeyboardInterrupt
        write(self, frame, estimates)

    return patch.object(RunWriter, "write", interrupted)
