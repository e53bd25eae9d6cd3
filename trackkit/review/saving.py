"""Keeping a run's choices on disk: its marks, its arena file, and the rest in a review file."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from trackkit.config.loading import load_config
from trackkit.errors import TrackkitError, about, check_version
from trackkit.io.files import is_file, reporting_os_errors, write_text
from trackkit.io.tracks import keyframes
from trackkit.io.yamlfile import format_yaml, read_yaml
from trackkit.review.choices import Choices, Ends, Stretch
from trackkit.runs.checkpoints import digest
from trackkit.runs.outputs import Outputs
from trackkit.runs.record import RunRecord, write_record
from trackkit.settings import Settings, validated

VERSION = 1
_COLUMNS = {
    "boxes": keyframes.BOX_COLUMNS,
    "points": keyframes.POINT_COLUMNS,
    "swaps": keyframes.SWAP_COLUMNS,
}
_CHOICES = ("config", "changes", "options", "backward", "scale_bar", "checked")


class ReviewFile(Settings):
    """What `STEM.review.yaml` holds. The fields that are not listed are those of `Choices`.

    Attributes:
        table: The digest of the run's table when this was written. A later `trackkit track` that
            gives other rows makes the file void.
        edited: What the page has changed. For those, a file that is absent means none.
        video_shows: The digest of the table that the annotated video shows.
        video_layout: The regions and lines that it shows.
    """

    version: int = VERSION
    table: str = ""
    edited: tuple[Literal["marks", "layout"], ...] = ()
    video_shows: str = ""
    video_layout: dict[str, Any] = Field(default_factory=dict)
    config: str = "default"
    changes: dict[str, Any] = Field(default_factory=dict)
    options: dict[str, Any] = Field(default_factory=dict)
    backward: bool = False
    scale_bar: Ends | None = None
    checked: tuple[Stretch, ...] = ()


def read_review_file(path: Path) -> ReviewFile:
    """Read and check one."""
    document = read_yaml(path)
    if isinstance(document, dict) and isinstance(version := document.get("version"), int):
        check_version(path, version, VERSION)
    saved = validated(ReviewFile, document, str(path))
    with about(path):
        load_config(saved.config, saved.changes)
    return saved


def _drawn(choices: Choices) -> dict[str, Any]:
    """Return the parts of the layout that a video shows."""
    return {part: shapes for part, shapes in choices.layout.items() if part != "scale"}


class SavedChoices:
    """The files in which one run's choices are kept."""

    def __init__(self, outputs: Outputs, base: RunRecord, recorded: Choices) -> None:
        """Read what is on disk beside a run that was made with the `recorded` choices."""
        table = recorded.table(outputs)
        self._outputs, self._base, self._on_disk = outputs, base, self._read_files(outputs)
        self._table = digest([table]) if is_file(table) else ""
        saved = read_review_file(outputs.review) if is_file(outputs.review) else None
        self._saved = saved if saved and saved.table == self._table else None
        self._edited = set(self._saved.edited if self._saved else ())
        self._video_shows = self._saved.video_shows if self._saved else self._table * base.video
        self._video_layout = self._saved.video_layout if self._saved else _drawn(recorded)

    def over(self, choices: Choices) -> Choices | None:
        """Put what the page has saved over a run's own choices, or return None if it has none."""
        if not (saved := self._saved):
            return None
        choices = replace(choices, **{name: getattr(saved, name) for name in _CHOICES})
        if "marks" in saved.edited:
            path = self._outputs.keyframes
            choices = replace(
                choices, marks=keyframes.read_keyframes(path) if is_file(path) else {}
            )
        return replace(choices, layout={}) if "layout" in saved.edited else choices

    @property
    def has_marks(self) -> bool:
        """Whether the page has changed the marks, so that its own are all there are."""
        return "marks" in self._edited

    @property
    def has_stale_video(self) -> bool:
        """Whether there is an annotated video, which shows other rows than the table has."""
        return self._video_shows != self._table and is_file(self._outputs.video)

    def needs_new_video(self, choices: Choices) -> bool:
        """Tell whether there is an annotated video, which shows other rows, regions or lines."""
        has_changed = self._video_layout != _drawn(choices)
        return self.has_stale_video or (has_changed and is_file(self._outputs.video))

    def note_table(self, table: Path, choices: Choices, is_in_video: bool = False) -> None:
        """Take note that the page has written a run's table, or a video of it."""
        self._table = digest([table])
        if is_in_video:
            self._video_shows, self._video_layout = self._table, _drawn(choices)
        self._write_review_file(choices)

    def save(self, choices: Choices, before: Choices) -> None:
        """Write all the choices. A file that would be empty is removed."""
        for path, content in self._read_files(self._outputs).items():
            if content is not None and content != self._on_disk[path]:
                raise TrackkitError(
                    f"{path}: it was changed outside this page, so the edit is not saved. Start "
                    "review again to take those changes in."
                )
        try:
            self._write(choices, before)
        finally:
            self._on_disk = self._read_files(self._outputs)

    @staticmethod
    def _read_files(outputs: Outputs) -> dict[Path, bytes | None]:
        """Read the files of the marks and the arenas, with None for one that is absent."""
        paths = outputs.keyframes, outputs.arena
        with reporting_os_errors(outputs.folder, "read"):
            return {path: path.read_bytes() if is_file(path) else None for path in paths}

    def _write(self, choices: Choices, before: Choices) -> None:
        outputs = self._outputs
        if not is_file(outputs.record):  # The record says which video these files belong to.
            write_record(outputs.record, load_config(choices.config, choices.changes), self._base)
        if choices.config != before.config and before.marks and not choices.marks:
            columns = _COLUMNS[str(before.kind)]
            keyframes.write_keyframes(outputs.earlier_keyframes, before.marks, columns)
        if choices.marks and (choices.marks != before.marks or not is_file(outputs.keyframes)):
            keyframes.write_keyframes(outputs.keyframes, choices.marks, _COLUMNS[str(choices.kind)])
        if choices.layout and (choices.layout != before.layout or not is_file(outputs.arena)):
            write_text(outputs.arena, format_yaml({"version": 1, **choices.layout}))
        self._edited |= {"marks"} if choices.marks != before.marks else set()
        self._edited |= {"layout"} if choices.layout != before.layout else set()
        self._write_review_file(choices)
        for path, old, new in (
            (outputs.keyframes, before.marks, choices.marks),
            (outputs.arena, before.layout, choices.layout),
        ):
            if old and not new:
                with reporting_os_errors(path, "remove"):
                    path.unlink(missing_ok=True)

    def _write_review_file(self, choices: Choices) -> None:
        saved = ReviewFile(
            table=self._table,
            edited=tuple(sorted(self._edited)),
            video_shows=self._video_shows,
            video_layout=self._video_layout,
            **{name: getattr(choices, name) for name in _CHOICES},
        )
        write_text(self._outputs.review, format_yaml(saved.model_dump(mode="json")))
