"""The files that grow as a run goes."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from copy import deepcopy
from pathlib import Path
from typing import Any

from trackkit.io import tracks_csv
from trackkit.io.encoder import VideoWriter, count_frames, read_back
from trackkit.io.files import naming
from trackkit.io.sources import Source
from trackkit.pipelines.catalogue import tracker_class
from trackkit.pipelines.checkpoints import Written
from trackkit.pipelines.jobs import Job
from trackkit.pipelines.outputs import Outputs
from trackkit.render.overlay import Overlay
from trackkit.types import Frame, Image, Moment

# High-speed and time-lapse footage is shown at a rate that can be watched.
_WATCHABLE_FPS = (1, 240)
_PLAYBACK_FPS = 30


def _tables(job: Job, outputs: Sequence[Outputs]) -> dict[Path, str]:
    if job.on_ground:
        views = {own.tracks: tracks_csv.BOX_COLUMNS for own in outputs}
        return {outputs[0].ground: tracks_csv.GROUND_COLUMNS, **views}
    if job.points:
        return {outputs[0].landmarks: tracks_csv.LANDMARK_COLUMNS}
    return {outputs[0].tracks: tracks_csv.BOX_COLUMNS}


def output_files(job: Job, outputs: Sequence[Outputs], video: bool) -> list[Path]:
    return [*_tables(job, outputs), *[outputs[0].video] * video]


def can_continue(job: Job, outputs: Sequence[Outputs], video: bool, written: Written) -> bool:
    """Whether the files still hold all that they held at a checkpoint."""
    sizes = [path.stat().st_size if path.exists() else -1 for path in _tables(job, outputs)]
    whole = all(size >= needed for size, needed in zip(sizes, written.sizes, strict=True))
    return whole and (
        not video
        or any(
            count_frames(own) >= written.pictures
            for own in (outputs[0].video, outputs[0].earlier_video)
        )
    )


class Sinks:
    """Opened with the first frame that has a place in the table. The stack closes them."""

    def __init__(
        self,
        stack: ExitStack,
        source: Source,
        job: Job,
        outputs: Sequence[Outputs],
        first: Frame,
        rows: Sequence[Any],
        video: bool,
        before: Written | None,
    ) -> None:
        """before: how much of the files to keep, for a run that resumes."""
        lead, tables = outputs[0], _tables(job, outputs)
        extras = (
            getattr(rows[0], "extras", ())
            if rows
            else getattr(tracker_class(job.config.tracker), "columns", ())
        )
        slowest, fastest = _WATCHABLE_FPS
        speed = 1.0 if slowest <= source.fps <= fastest else _PLAYBACK_FPS / source.fps
        self._state = deepcopy(before) or Written(
            [0] * len(tables), [-1] * len(outputs), video_speed=speed
        )
        self.video_speed = self._state.video_speed
        self._tables = [
            stack.enter_context(
                closing(tracks_csv.TracksWriter(path, ",".join([header, *extras]), size))
            )
            for (path, header), size in zip(tables.items(), self._state.sizes, strict=True)
        ]
        self._stack, self._source, self._path = stack, source, lead.video
        self._video: VideoWriter | None = None
        self._painter = _painter(job) if video else None
        if not video:  # An earlier run's video would not show these rows.
            with naming(lead.video, "remove"):
                lead.video.unlink(missing_ok=True)
        elif before:
            self._keep_video(lead.earlier_video, before)
        elif source.files and first.index > job.start:  # The wait for a face belongs in it too.
            for frame in source.frames(job.start, first.index):
                self._show(frame.image, frame.time)

    def _keep_video(self, earlier: Path, before: Written) -> None:
        """An encoder cannot be resumed, so its frames go into a new one.

        They are kept until it has them.
        """
        if count_frames(earlier) < before.pictures:
            with naming(self._path, "move"):
                self._path.replace(earlier)
        self._state.pictures = 0
        for picture, time in read_back(earlier, before.pictures):
            self._show(picture, (before.origin or 0) + time * before.video_speed)

    def written(self) -> Written:
        self._state.sizes = [table.size for table in self._tables]
        return deepcopy(self._state)

    def write(self, frame: Frame, rows: Sequence[Any]) -> None:
        state = self._state
        self._tables[0].write(rows)
        for n, view in enumerate(frame.views if isinstance(frame, Moment) else ()):
            # A slower view's frame serves several moments.
            if view and view.index > state.views[n]:
                self._tables[1 + n].write(filter(None, (row.views[n] for row in rows)))
                state.views[n] = view.index
        state.frames += 1
        for status in (status for row in rows for status in row.statuses):
            state.statuses[status] = state.statuses.get(status, 0) + 1
        dropped = frame.damaged and not self._source.files  # A live one, which must cost nothing.
        if self._painter and not dropped:
            shown = frame if isinstance(frame, Moment) else frame.image
            self._show(self._painter.draw(shown, rows), frame.time)

    def _show(self, picture: Image, time: float) -> None:
        if self._video is None:
            height, width = picture.shape[:2]
            fps, aspect = self._source.fps * self.video_speed, self._source.pixel_aspect
            writer = VideoWriter(self._path, width, height, fps, pixel_aspect=aspect)
            self._video, self._state.origin = self._stack.enter_context(closing(writer)), time
        self._video.write(picture, time / self.video_speed)
        self._state.pictures += 1


def _painter(job: Job) -> Any:
    if not job.on_ground:
        return Overlay(job.config.overlay, job.finds_targets and not job.sound)
    from trackkit.render.mosaic import Mosaic

    return Mosaic(job.config.overlay, job.cameras, getattr(job.config, "height", 0))
