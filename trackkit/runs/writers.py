"""Writing the tables and the annotated video, which grow as a run goes."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

from trackkit.analysis.relinking.swaps import not_removed
from trackkit.io.files import reporting_os_errors
from trackkit.io.footage.encoder import VideoWriter, count_frames, playback_speed, read_back
from trackkit.io.footage.frame_source import Source
from trackkit.io.tracks.masks import (
    mask_files,
    mask_path,
    read_mask,
    remove_masks,
    renumbered,
    write_labels,
    write_mask,
)
from trackkit.io.tracks_csv import TableSpec, TableWriter, with_label
from trackkit.loop.inputs import TrackingInputs
from trackkit.loop.relinking import Relinker
from trackkit.loop.stabilising import SCENE_COLUMNS
from trackkit.run_setup import InputValues
from trackkit.runs.checkpoints import Written
from trackkit.runs.outputs import Outputs
from trackkit.threads import prefetch
from trackkit.types import Frame, Image, MultiViewFrame


def _tables(
    inputs: TrackingInputs, outputs: Sequence[Outputs]
) -> dict[Path, tuple[TableSpec, int | None]]:
    """Return each table's path, with its columns and the view that it is for, if any."""
    return {
        names.table(table.suffix): (table, view if table.per_view else None)
        for table in inputs.tracker_type.tables
        for view, names in enumerate(outputs if table.per_view else outputs[:1])
    }


def output_files(inputs: TrackingInputs, outputs: Sequence[Outputs], video: bool) -> list[Path]:
    """List a run's tables, and then its annotated video and its folder of masks if it has them."""
    masks = [outputs[0].masks] * inputs.values.get("masks", False)
    return [*_tables(inputs, outputs), *[outputs[0].video] * video, *masks]


def can_continue(
    inputs: TrackingInputs, outputs: Sequence[Outputs], video: bool, written: Written
) -> bool:
    """Tell whether a run's files still hold all that they held at a checkpoint."""
    sizes = [path.stat().st_size if path.exists() else -1 for path in _tables(inputs, outputs)]
    if any(size < needed for size, needed in zip(sizes, written.sizes, strict=True)):
        return False
    if inputs.values.get("masks") and len(mask_files(outputs[0].masks)) < written.frames:
        return False
    videos = outputs[0].video, outputs[0].earlier_video
    return not video or any(count_frames(path) >= written.pictures for path in videos)


def _has_label_column(path: Path) -> bool:
    """Tell whether a table that is continued has it. Earlier releases wrote none."""
    with reporting_os_errors(path, "read"), path.open("rb") as file:
        return b"label" in file.readline().rstrip().split(b",")


class RunWriter:
    """Writes each frame's rows and annotated picture.

    Attributes:
        video_speed: The seconds of footage in each second of the annotated video.
    """

    def __init__(
        self,
        stack: ExitStack,
        footage: Source,
        inputs: TrackingInputs,
        outputs: Sequence[Outputs],
        first: Frame,
        estimates: Sequence[Any],
        video: bool,
        before: Written | None,
    ) -> None:
        """Open the files.

        Args:
            stack: Closes them at the end of the run.
            footage: The video that is tracked.
            inputs: What is tracked, and how.
            outputs: The names of each view's files.
            first: The first frame that will be written.
            estimates: That frame's estimates, whose `extras` name the further columns.
            video: Whether to write the annotated video.
            before: How much of the files to keep, for a run that resumes.
        """
        names, tables, tracker_type = outputs[0], _tables(inputs, outputs), inputs.tracker_type
        extras = tracker_type.columns or [*getattr(next(iter(estimates), None), "extras", ())]
        extras = [*dict.fromkeys([*extras, *SCENE_COLUMNS * bool(inputs.values.get("stabilise"))])]
        speed = playback_speed(footage.fps)
        self._state = deepcopy(before) or Written(
            [0] * len(tables), [-1] * len(outputs), video_speed=speed
        )
        self.video_speed = self._state.video_speed
        self._tables: list[tuple[TableWriter, int | None]] = []
        for (path, (table, view)), size in zip(tables.items(), self._state.sizes, strict=True):
            is_labelled = not self._tables and tracker_type.has_labels(inputs.values)
            if is_labelled and (not size or _has_label_column(path)):
                table = with_label(table)
            writer = TableWriter(path, table, None if self._tables else extras, size)
            self._tables.append((stack.enter_context(closing(writer)), view))
        self._stack, self._footage, self._path = stack, footage, names.video
        self._masks = names.masks if inputs.values.get("masks") else None
        if self._masks:
            remove_masks(self._masks, first.index if before else 0)
        self._video: VideoWriter | None = None
        self._overlay = tracker_type.overlay(inputs.config, inputs.values) if video else None
        if not video:  # An earlier run's video would not show these rows.
            with reporting_os_errors(names.video, "remove"):
                names.video.unlink(missing_ok=True)
        elif before:
            self._copy_earlier_video(names.earlier_video, before)
        elif footage.files and first.index > inputs.start:  # Show the wait for a target too.
            for frame in footage.frames(inputs.start, first.index):
                self._encode(frame.image, frame.time)

    def _copy_earlier_video(self, earlier: Path, before: Written) -> None:
        """Encode an interrupted run's pictures again, since an encoder cannot be resumed.

        They stay in the file `earlier` until the new video has them all.
        """
        if count_frames(earlier) < before.pictures:
            with reporting_os_errors(self._path, "move"):
                self._path.replace(earlier)
        self._state.pictures = 0
        for picture, time in read_back(earlier, before.pictures):
            self._encode(picture, (before.origin or 0) + time * before.video_speed)

    def written(self) -> Written:
        """Return how far the files have got."""
        self._state.sizes = [writer.size for writer, _ in self._tables]
        return deepcopy(self._state)

    def write(self, frame: Frame, estimates: Sequence[Any]) -> None:
        """Add one frame to every file."""
        state, estimates = self._state, not_removed(estimates)
        # A slower view's frame serves several frames of the run, and is written only once.
        new_views = {
            view: view_frame.index
            for view, view_frame in enumerate(
                frame.views if isinstance(frame, MultiViewFrame) else ()
            )
            if view_frame and view_frame.index > state.views[view]
        }
        for writer, view in self._tables:
            if view is None:
                writer.write(estimates)
            elif view in new_views:
                writer.write(filter(None, (estimate.views[view] for estimate in estimates)))
                state.views[view] = new_views[view]
        if self._masks:
            write_mask(mask_path(self._masks, frame.index), frame.image.shape[:2], estimates)
        state.frames += 1
        for status in (status for estimate in estimates for status in estimate.statuses):
            state.statuses[status] = state.statuses.get(status, 0) + 1
        is_dropped = frame.damaged and not self._footage.files  # A live run must catch up at once.
        if self._overlay and not is_dropped:
            self._encode(self._overlay.draw(frame, estimates), frame.time)

    def _encode(self, picture: Image, time: float) -> None:
        if self._video is None:
            height, width = picture.shape[:2]
            fps, aspect = self._footage.fps * self.video_speed, self._footage.pixel_aspect
            writer = VideoWriter(self._path, width, height, fps, pixel_aspect=aspect)
            self._video, self._state.origin = self._stack.enter_context(closing(writer)), time
        self._video.write(picture, time / self.video_speed)
        self._state.pictures += 1


def rewrite_relinked(
    relinker: Relinker,
    footage: Source,
    inputs: TrackingInputs,
    outputs: Sequence[Outputs],
    frames: int,
    video: bool,
) -> None:
    """Relink a run that has written all its `frames`, and replace its table, and its video too."""
    redraws = relinker.decide() and video
    draft, writer = [Outputs(view.folder, f".{view.stem}.relinked") for view in outputs], None
    masks = mask_files(outputs[0].masks) if inputs.values.get("masks") else {}
    inputs = replace(inputs, values=InputValues({**inputs.values, "masks": False}, {}))
    drafts, finals = (output_files(inputs, each, redraws) for each in (draft, outputs))
    try:
        with ExitStack() as stack:
            steps = prefetch(relinker.steps(inputs.start, frames, keep_images=redraws))
            for frame, estimates, _ in stack.enter_context(closing(steps)):
                first = frame, estimates or []
                writer = writer or RunWriter(stack, footage, inputs, draft, *first, redraws, None)
                writer.write(*first)
        with reporting_os_errors(finals[0], "replace"):
            outputs[0].checkpoint.unlink(missing_ok=True)  # It counts the earlier table's bytes.
            for index, ids in relinker.renumberings() if masks else ():
                write_labels(masks[index], renumbered(read_mask(masks[index]), ids))
            for path, final in zip(drafts, finals, strict=True):
                path.replace(final)
    finally:
        for path in drafts:
            path.unlink(missing_ok=True)
