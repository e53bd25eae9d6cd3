"""The files that the page offers for download."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from trackkit.errors import TrackkitError
from trackkit.io.landmarks.reading import read_shapes
from trackkit.io.landmarks.writing import write_shapes
from trackkit.io.tracks.arena import as_layout
from trackkit.review.session import Session
from trackkit.workflows.exporting import export_labels
from trackkit.workflows.measuring import write_measures
from trackkit.workflows.studies import read_trials

# Each export's title on the page, and the end of its file's name.
_TABLES = {"table": ("The table (CSV)", ""), "measures": ("Measures (CSV)", "measures.csv")}
_BOX_LABELS = {
    "mot": ("MOTChallenge", "mot.txt"),
    "cvat": ("CVAT", "cvat.xml"),
    "coco": ("COCO", "coco.json"),
    "yolo": ("YOLO (zip)", "yolo.zip"),
}
_POINT_LABELS = {"deeplabcut": ("DeepLabCut", "dlc.csv"), "sleap": ("SLEAP", "analysis.h5")}


def exports_of(session: Session) -> dict[str, tuple[str, str]]:
    """Return the title and the file's name of each export that suits a run."""
    kinds = _TABLES | (_POINT_LABELS if session.choices.kind == "points" else _BOX_LABELS)
    stem, table = session.outputs.stem, session.table().name
    return {
        kind: (title, f"{stem}.{end}" if end else table) for kind, (title, end) in kinds.items()
    }


def export(session: Session, kind: str) -> bytes:
    """Make one of `exports_of` from the run's table."""
    if session.is_busy or not session.is_current:
        raise TrackkitError("The table is not yet the result of these marks. Track first.")
    table = session.table()
    with TemporaryDirectory() as folder:
        path = Path(folder, f"export.{exports_of(session)[kind][1].rpartition('.')[2]}")
        if kind == "table":
            path = table
        elif kind == "measures":
            write_measures(
                read_trials(table, arena=as_layout(session.choices.layout)), {"tracks": path}
            )
        elif kind in _POINT_LABELS:
            write_shapes(path, read_shapes(table), kind)
        else:
            size, labels = session.first_frame.image.shape[1::-1], Path(folder, "labels")
            export_labels(table, kind, labels if kind == "yolo" else path, size=(size[0], size[1]))
            if kind == "yolo":
                shutil.make_archive(str(path.with_suffix("")), "zip", folder, labels.name)
        return path.read_bytes()
