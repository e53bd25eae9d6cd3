"""A run's results: its measures and events for the page, and the files to download."""

import logging
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock
from typing import Any

import numpy as np

from trackkit.analysis.figures.plotting import plot_tracks
from trackkit.analysis.figures.summaries import as_text
from trackkit.analysis.results.measures import measure_tracks
from trackkit.analysis.results.trials import Trial
from trackkit.errors import TrackkitError
from trackkit.io.landmarks.reading import read_shapes
from trackkit.io.landmarks.writing import write_shapes
from trackkit.io.tracks.arena import as_layout
from trackkit.review.session import Session
from trackkit.trackers.registry import tracker_class
from trackkit.workflows.exporting import export_labels
from trackkit.workflows.measuring import write_measures
from trackkit.workflows.studies import read_trials

# Each export's title on the page, and the end of its file's name.
_RESULTS = {
    "table": ("The table (CSV)", ""),
    "measures": ("Measures (CSV)", "measures.csv"),
    "events": ("Events (CSV)", "events.csv"),
    "video": ("The annotated video (MP4)", "tracked.mp4"),
}
_BOX_LABELS = {
    "mot": ("MOTChallenge", "mot.txt"),
    "cvat": ("CVAT", "cvat.xml"),
    "coco": ("COCO", "coco.json"),
    "yolo": ("YOLO (zip)", "yolo.zip"),
}
_POINT_LABELS = {"deeplabcut": ("DeepLabCut", "dlc.csv"), "sleap": ("SLEAP", "analysis.h5")}
FIGURE_FORMATS = ("png", "svg", "pdf")
_MOST_ROWS, _MOST_EVENTS = 50, 2000  # On the page. The downloads have them all.
_TIME_ROUNDING = 1e-5  # Seconds.
_DRAWING = Lock()  # Matplotlib's style is shared by all threads.

log = logging.getLogger(__name__)


def exports_of(session: Session) -> dict[str, tuple[str, str]]:
    """Return the title and the file's name of each export that suits a run."""
    kinds = _RESULTS | (_POINT_LABELS if session.choices.kind == "points" else _BOX_LABELS)
    stem, table = session.outputs.stem, session.table().name
    return {
        kind: (title, f"{stem}.{end}" if end else table) for kind, (title, end) in kinds.items()
    }


def figures_of(session: Session) -> list[str]:
    """List the kinds of figure that suit a run."""
    has_zones = "zones" in session.choices.layout
    has_divisions = tracker_class(session.choices.tracker).has_divisions
    return [
        "paths",
        "heatmap",
        "speed",
        *["zones"] * has_zones,
        "msd",
        *["lineage"] * has_divisions,
    ]


def _check_result(session: Session) -> None:
    if session.is_busy or not session.has_result:
        raise TrackkitError("There is no finished result yet. Track first.")
    if not session.is_current:
        log.warning("This is the earlier result, which may lack your latest marks.")


def _trial(session: Session) -> Trial:
    _check_result(session)
    return next(read_trials(session.table(), arena=as_layout(session.choices.layout)))


def results_of(session: Session) -> dict[str, Any]:
    """Return the measures as a table of text, and the events with their first and last frames."""
    measures = measure_tracks(trial := _trial(session))
    names = [name for name in measures.tracks.columns if name not in ("input", "video")]
    rows = [[as_text(row.get(name, "")) for name in names] for row in measures.tracks[:_MOST_ROWS]]
    frames, rows_of_frames = np.unique(trial.table["frame"], return_index=True)
    times = trial.table["time"][rows_of_frames]

    def frames_of(start: float, end: float) -> list[int]:
        first = round(np.interp(start, times, frames))
        before_end = int(np.searchsorted(times, end - _TIME_ROUNDING))
        return [first, int(frames[:before_end].max(initial=first))]

    events = [
        {
            "title": " ".join(str(row[key]) for key in ("event", "name") if row[key]),
            "key": row.get("landmark", row["track"]),
            "frames": frames_of(row["start"], row["end"]),
        }
        for row in measures.events[:_MOST_EVENTS]
    ]
    return {"names": names, "rows": rows, "count": len(measures.tracks), "events": events}


def figure(session: Session, kind: str, file_format: str) -> bytes:
    """Draw one of `figures_of`, as `trackkit plot` does."""
    with TemporaryDirectory() as folder, _DRAWING:
        plot_tracks(_trial(session), kind, output=(path := Path(folder, f"figure.{file_format}")))
        return path.read_bytes()


def export(session: Session, kind: str) -> bytes:
    """Make one of `exports_of` from the run's table."""
    _check_result(session)
    table = session.table()
    with TemporaryDirectory() as folder:
        path = Path(folder, f"export.{exports_of(session)[kind][1].rpartition('.')[2]}")
        if kind in ("table", "video"):
            path = table if kind == "table" else session.make_video()
        elif kind in ("measures", "events"):
            write_measures([_trial(session)], {"tracks" if kind == "measures" else kind: path})
        elif kind in _POINT_LABELS:
            write_shapes(path, read_shapes(table), kind)
        else:
            size, labels = session.first_frame.image.shape[1::-1], Path(folder, "labels")
            export_labels(table, kind, labels if kind == "yolo" else path, size=(size[0], size[1]))
            if kind == "yolo":
                shutil.make_archive(str(path.with_suffix("")), "zip", folder, labels.name)
        return path.read_bytes()
