"""Draw `docs/studies.png` from the samples. Run `python -m docs.make_study_picture`."""

import csv
from pathlib import Path

import cv2
import numpy as np

import trackkit
from trackkit import TrackTable, Trial, plot_tracks
from trackkit.render.charts import figure_bytes

SAMPLES = Path(__file__).parents[1] / "sample_data"
HEIGHT = 330  # Pixels, of each figure.


def _tracked(video: Path, **told: object) -> TrackTable:
    return TrackTable.from_estimates(trackkit.track(video, **told))


def main() -> None:
    """Track the samples, and put four of their figures together."""
    field, street = SAMPLES / "field", SAMPLES / "street"
    mice = [
        Trial(
            _tracked(field / row["input"], config="animals", count=1),
            arena=field / row["arena"],
            notes={"group": row["group"]},
        )
        for row in csv.DictReader((field / "study.csv").read_text().splitlines())
    ]
    leg = trackkit.track_landmarks(
        SAMPLES / "gait/leg.mp4", _start_points(SAMPLES / "gait/leg.points.csv")
    )
    gate, camera = (
        {"lines": {"gate": [[200, 280], [200, 90]]}},
        trackkit.read_camera(street / "camera.yaml"),
    )
    rows = [
        [plot_tracks(mice, "heatmap", by="group"), plot_tracks(mice, "zones", by="group")],
        [
            plot_tracks(
                Trial(TrackTable.from_estimates(leg), video="leg.mp4"),
                "angles",
                angles={"knee": ["hip", "knee", "ankle"]},
            ),
            plot_tracks(
                Trial(
                    _tracked(street / "street.mp4", config="blobs"),
                    arena=gate,
                    camera=camera,
                    video="street.mp4",
                ),
                "paths",
            ),
        ],
    ]
    strips = [np.hstack([_picture_of(figure) for figure in row]) for row in rows]
    width = max(strip.shape[1] for strip in strips)
    padded = [
        np.pad(s, ((0, 16), (0, width - s.shape[1]), (0, 0)), constant_values=255) for s in strips
    ]
    cv2.imwrite(
        str(Path(__file__).with_name("studies.png")),
        np.vstack(padded),
        [cv2.IMWRITE_PNG_COMPRESSION, 9],
    )


def _start_points(path: Path) -> dict[str, tuple[float, float]]:
    rows = csv.DictReader(path.read_text().splitlines())
    return {row["landmark"]: (float(row["x"]), float(row["y"])) for row in rows}


def _picture_of(figure: object) -> np.ndarray:
    picture = cv2.imdecode(np.frombuffer(figure_bytes(figure, "png"), np.uint8), cv2.IMREAD_COLOR)
    size = picture.shape[1] * HEIGHT // len(picture), HEIGHT
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA)


if __name__ == "__main__":
    main()
