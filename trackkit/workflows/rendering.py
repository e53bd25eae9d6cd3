"""Drawing a table's tracks on its video, or blurring them, with no tracking."""

import logging
import os
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.config.loading import load_config
from trackkit.errors import CallError, TrackkitError, counted
from trackkit.geometry.regions import Layout
from trackkit.io.files import atomic_write, is_file, same_file
from trackkit.io.footage.encoder import VideoWriter, playback_speed
from trackkit.io.tracks.any_tool import read_tracks
from trackkit.io.tracks.arena import read_layout
from trackkit.loop.footage import open_plain
from trackkit.render import bodies
from trackkit.render.blurring import blurred
from trackkit.render.colours import colour_numbers
from trackkit.render.overlay import BoxOverlay, Overlay, OverlaySettings
from trackkit.runs.record import RunRecord
from trackkit.threads import prefetch
from trackkit.track_table import LOST, TrackTable
from trackkit.trackers.landmarks.outputs import LandmarkOverlay
from trackkit.types import STATUSES, Box, Estimate, Floats, Indices, LandmarkEstimate
from trackkit.workflows.finished_runs import RunOfTable

_POINT_SIDE = 10.0  # Pixels, of the box that is drawn around a target with no size.
_MARGIN, _SDS = 0.15, 3.0  # A blurred box grows on each side by this share, and so many sds.

log = logging.getLogger(__name__)


def render_video(
    video: str | os.PathLike[str],
    tracks: str | os.PathLike[str] | TrackTable,
    output: str | os.PathLike[str],
    *,
    blur: bool = False,
) -> int:
    """Write an MP4 of a video with a table's tracks drawn on it, and return its number of frames.

    Args:
        video: What `track` takes, such as a file or a folder of pictures.
        tracks: A table in pixels, or its file. A run's table gives the frames that the run had.
        output: The file to write.
        blur: Whether to hide each target, and draw nothing. A guess is widened by its sd.
    """
    table = tracks if isinstance(tracks, TrackTable) else read_tracks(tracks)
    if table.units != "px":
        raise TrackkitError(f"{table.source}: it is in {table.units}. Name a table in pixels.")
    if blur and table.boxes is None and "landmark" not in table:
        raise TrackkitError(f"{table.source}: it has no boxes, so what to blur is unknown.")
    run = None if isinstance(tracks, TrackTable) else RunOfTable(Path(tracks))
    if run:
        run.warn_if_unreliable()
    record, arena = (run.record, run.arena()) if run else (RunRecord(), None)
    start, end, layout = record.start, record.end, read_layout(arena) if arena else Layout()
    if record.inputs and is_file(own := Path(record.inputs[0])) and not same_file(own, Path(video)):
        log.warning("%s: it was tracked in %s, and not in %s.", table.source, own, video)
    is_first_part = record.join and same_file(Path(video), Path(record.inputs[0]))
    footage = open_plain(
        record.inputs if is_first_part else [os.fspath(video)], load_config(), record.fps
    )
    if not footage.is_rereadable:
        raise CallError(
            f"{footage.name}: name the file that was tracked, not a camera or a stream."
        )
    rows, count, uncovered = _Rows(table), 0, 0
    config = load_config(run.outputs.record) if run and record.inputs else None
    overlay, speed = rows.overlay(getattr(config, "skeleton", None)), playback_speed(footage.fps)
    with (
        atomic_write(Path(output)) as draft,
        closing(prefetch(footage.frames(start, end))) as frames,
    ):
        writer = None
        try:
            for frame in frames:
                if blur:
                    picture = blurred(frame.image, rows.boxes_to_hide(frame.index))
                    uncovered += rows.may_show_a_target(frame.index)
                else:
                    picture = overlay.draw(frame, list(rows.estimates(frame.index, frame.time)))
                    bodies.draw_layout(picture, layout, 1)
                (height, width), rate = picture.shape[:2], footage.fps * speed
                writer = writer or VideoWriter(
                    draft, width, height, rate, pixel_aspect=footage.pixel_aspect
                )
                writer.write(picture, frame.time / speed)
                count += 1
        finally:
            if writer:
                writer.close()
        if not count or min(table["frame"].max(initial=0), (end or np.inf) - 1) >= start + count:
            raise TrackkitError(
                f"{table.source}: it goes on past the end of {footage.name}, whose last frame is "
                f"{start + count - 1}. Is it that video's?"
            )
    if uncovered:
        message = (
            "%s: %s a lost target or no row, and may show what was to be hidden. Look at them."
        )
        log.warning(
            message,
            output,
            f"{counted(uncovered, 'frame')} of it {'have' if uncovered > 1 else 'has'}",
        )
    return count


class _Rows:
    """Gives a table's rows frame by frame."""

    def __init__(self, table: TrackTable) -> None:
        self._table = table = table.where(np.argsort(table["frame"], kind="stable"))
        self._numbers = colour_numbers(table["track"])
        self._names = (
            {}
            if table["track"].dtype.kind == "i"
            else dict(zip(self._numbers.tolist(), table["track"].tolist(), strict=True))
        )
        sides = np.full((len(table), 2), _POINT_SIDE)
        self._boxes = (
            np.hstack([table.positions - sides / 2, sides]) if table.boxes is None else table.boxes
        )
        self._is_placed = np.isfinite(self._boxes.sum(axis=1))
        self._sds = np.nan_to_num(table.sd)
        placed = np.flatnonzero(self._is_placed)
        placed = placed[np.argsort(self._numbers[placed], kind="stable")]
        is_gap = (np.diff(self._numbers[placed]) == 0) & (np.diff(table["frame"][placed]) > 1)
        self._gaps = np.column_stack([placed[:-1], placed[1:]])[is_gap]  # The rows on either side.
        self._gap_frames = table["frame"][self._gaps]

    def _at(self, frame: int) -> Indices:
        rows = np.arange(*np.searchsorted(self._table["frame"], [frame, frame + 1]))
        return rows[self._is_placed[rows]]

    def _by_track(self, frame: int) -> list[Indices]:
        rows = self._at(frame)
        return [rows[self._numbers[rows] == n] for n in np.unique(self._numbers[rows])]

    def overlay(self, edges: list[tuple[str, str]] | None) -> Overlay:
        """Choose the drawing that the table's own tracker would have."""
        settings = OverlaySettings()
        if "landmark" in self._table:
            return LandmarkOverlay(settings, edges)
        overlay = BoxOverlay(settings, crowded=len(np.unique(self._numbers)) > 1)
        if all(name in self._table for name in bodies.COLUMNS):
            overlay = bodies.BodyOverlay(settings, Layout(), has_heads=True)
        overlay.names = self._names
        return overlay

    def estimates(self, frame: int, time: float) -> Iterator[Any]:
        """Turn a frame's rows back into estimates."""
        table, columns = self._table, [name for name in bodies.COLUMNS if name in self._table]
        for rows in self._by_track(frame):
            head, row = (frame, time, int(self._numbers[rows[0]])), rows[0]
            statuses = tuple(STATUSES[code] for code in table.status_codes[rows])
            if "landmark" in table:
                names = tuple(table["landmark"][rows])
                yield LandmarkEstimate(
                    *head, names, statuses, table.positions[rows], self._sds[rows]
                )
            else:
                confidence = table["confidence"][row] if "confidence" in table else 1.0
                extras = {name: float(np.nan_to_num(table[name][row])) for name in columns}
                box, (sd_x, sd_y) = Box(*self._boxes[row].tolist()), self._sds[row]
                label = str(table["label"][row]) if "label" in table else None
                yield Estimate(*head, statuses[0], confidence, box, sd_x, sd_y, extras, label=label)

    def _gaps_at(self, frame: int) -> Indices:
        return self._gaps[(self._gap_frames[:, 0] < frame) & (frame < self._gap_frames[:, 1])]

    def _around(self, rows: Indices) -> Floats:
        """Return the left, top, right and bottom that hide one track's rows of one frame."""
        boxes, is_lost = self._boxes[rows], self._table.status_codes[rows, None] == LOST
        low, high = boxes[:, :2].min(axis=0), (boxes[:, :2] + boxes[:, 2:]).max(axis=0)
        # A lost target's sd may span the picture, and the run warns of it instead.
        margin = _MARGIN * (high - low) + _SDS * (self._sds[rows] * ~is_lost).max(axis=0)
        return np.r_[low - margin, high + margin]

    def boxes_to_hide(self, frame: int) -> Floats:
        """Return (M, 4) corners around each track. One that skips the frame is interpolated."""
        corners = [self._around(rows) for rows in self._by_track(frame)]
        for ends in self._gaps_at(frame):
            frames, number = self._table["frame"][ends], self._numbers[ends[0]]
            before, after = (
                self._around(rows[self._numbers[rows] == number]) for rows in map(self._at, frames)
            )
            corners.append(before + (after - before) * (frame - frames[0]) / np.ptp(frames))
        return np.reshape(corners, (-1, 4))

    def may_show_a_target(self, frame: int) -> bool:
        """Tell whether a frame has no row, or a target that is lost or is skipped."""
        rows = self._at(frame)
        is_lost = (self._table.status_codes[rows] == LOST).any()
        return bool(not len(rows) or is_lost or len(self._gaps_at(frame)))
