"""The files that grow as a run goes."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import Any

from trackkit.io import tracks_csv
from trackkit.io.encoder import VideoWriter
from trackkit.io.files import naming
from trackkit.io.sources import Source
from trackkit.pipelines.catalogue import tracker_class
from trackkit.pipelines.jobs import Job
from trackkit.pipelines.outputs import Outputs
from trackkit.render.mosaic import Mosaic
from trackkit.render.overlay import Overlay
from trackkit.types import Frame, Image, Moment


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
    ) -> None:
        lead = outputs[0]
        if job.on_ground:
            tables = {lead.ground: tracks_csv.GROUND_COLUMNS} | {
                own.tracks: tracks_csv.BOX_COLUMNS for own in outputs
            }
        elif job.points:
            tables = {lead.landmarks: tracks_csv.LANDMARK_COLUMNS}
        else:
            extras = (
                rows[0].extras
                if rows
                else getattr(tracker_class(job.config.tracker), "columns", ())
            )
            tables = {lead.tracks: ",".join([tracks_csv.BOX_COLUMNS, *extras])}
        self.files = [*tables, *[lead.video] * video]
        self._tables = [
            stack.enter_context(closing(tracks_csv.TracksWriter(*own))) for own in tables.items()
        ]
        self._written = [-1] * len(outputs)
        self._stack, self._fps, self._path = stack, source.fps, lead.video
        self._video: VideoWriter | None = None
        self._painter: Any = None
        if not video:  # An earlier run's video would not show these rows.
            with naming(lead.video, "remove"):
                lead.video.unlink(missing_ok=True)
            return
        settings = job.config.overlay
        self._painter = (
            Mosaic(settings, job.cameras, getattr(job.config, "height", 0))
            if job.on_ground
            else Overlay(settings, job.finds_targets and not job.sound)
        )
        if source.files and first.index > job.start:  # The wait for a face belongs in it too.
            for frame in source.frames(job.start, first.index):
                self._show(frame.image, frame.time)

    def write(self, frame: Frame, rows: Sequence[Any]) -> None:
        self._tables[0].write(rows)
        for n, view in enumerate(frame.views if isinstance(frame, Moment) else ()):
            if (
                view and view.index > self._written[n]
            ):  # A slower view's frame serves several moments.
                self._tables[1 + n].write(filter(None, (row.views[n] for row in rows)))
                self._written[n] = view.index
        if self._painter:
            self._show(
                self._painter.draw(frame if isinstance(frame, Moment) else frame.image, rows),
                frame.time,
            )

    def _show(self, picture: Image, time: float) -> None:
        if self._video is None:
            writer = VideoWriter(self._path, picture.shape[1], picture.shape[0], self._fps)
            self._video = self._stack.enter_context(closing(writer))
        self._video.write(picture, time)
