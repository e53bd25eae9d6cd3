"""Draw `docs/jobs.png` from the samples. Run `python -m docs.make_job_pictures`."""

from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt

import trackkit
from trackkit.cli import main as command
from trackkit.io.footage.sources import open_source
from trackkit.types import Image

SAMPLES = Path(__file__).parents[1] / "sample_data"


def annotated(video: Path, frame: int, *options: object) -> Image:
    """Track a sample, and return one frame of its annotated video in red-green-blue order."""
    with TemporaryDirectory() as folder:
        call = ["track", video, *options, "-o", folder, "--quiet"]
        command(list(map(str, call)), standalone_mode=False)
        result = open_source(Path(folder, f"{video.stem}.tracked.mp4"), 30)
        return next(result.frames(frame, frame + 1)).image[..., ::-1]


def main() -> None:
    """Write the picture."""
    fish = annotated(SAMPLES / "fish/fish.mp4", 75, "--config", "animals", "--count", 4)
    camera = "--calibration", SAMPLES / "square/c0.yaml"
    people = annotated(SAMPLES / "square/c0.mp4", 50, "--config", "multicam", *camera)
    people = people[:, : people.shape[1] // 2]  # The view, without the map beside it.
    widths = [picture.shape[1] / picture.shape[0] for picture in (fish, people)]
    figure, axes = plt.subplots(
        1, 3, figsize=(11, 3), width_ratios=[*widths, 1.6], layout="constrained"
    )
    for axis, picture, title in zip(axes, (fish, people), ("animals", "multicam"), strict=False):
        axis.imshow(picture)
        axis.set(title=title, xticks=[], yticks=[])
    noisy = trackkit.read_shapes(SAMPLES / "walk.noisy.csv")
    walks = [trackkit.read_shapes(path) for path in sorted(SAMPLES.glob("mocap/walk/*.csv"))]
    clean = trackkit.filter_shapes(noisy, trackkit.train_nssa(walks).model)
    foot, times = clean.points[..., 1].mean(axis=0).argmin(), noisy.times_at(noisy.frame_numbers)
    axes[2].plot(times, noisy.points[:, foot, 1], ".", color="0.6", markersize=3, label="recorded")
    axes[2].plot(times, clean.points[:, foot, 1], label="filtered")
    axes[2].set(title="filter", xlabel="Time (s)", ylabel="A foot's height (m)")
    axes[2].legend(loc="upper right", ncols=2, fontsize="small")
    figure.savefig(Path(__file__).with_name("jobs.png"), dpi=90)


if __name__ == "__main__":
    main()
