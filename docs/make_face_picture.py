"""Draw `docs/face.gif`: `python -m docs.make_face_picture`, from the root of a clone."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

from benchmarks.variations import varied
from trackkit.io.footage.sources import open_source

SAMPLES, PICTURE = Path("sample_data"), Path("docs/face.gif")
EVERY = 6  # Frames.


def tracked(video: Path) -> tuple[list[np.ndarray], np.ndarray]:
    """Run the README's command, and return its annotated pictures and its table."""
    with TemporaryDirectory() as folder:
        command = ["track", video, "--config", "face_illum.yaml", "-o", folder]
        subprocess.run([sys.executable, "-m", "trackkit", *command], check=True)
        frames = open_source(Path(folder, f"{video.stem}.tracked.mp4"), 30).frames(0, None)
        table = np.genfromtxt(Path(folder, f"{video.stem}.tracks.csv"), delimiter=",", names=True)
        return [frame.image[..., ::-1] for frame in frames], table


def draw(runs: dict[str, tuple[list[np.ndarray], np.ndarray]], frame: int) -> Image.Image:
    """Draw one frame of each run, above its column `light` so far."""
    figure, axes = plt.subplots(
        2, 2, figsize=(6.4, 3.3), height_ratios=(3, 1), layout="constrained"
    )
    for (title, (pictures, table)), (top, bottom) in zip(runs.items(), axes.T, strict=True):
        top.imshow(pictures[frame])
        top.set(title=title, xticks=[], yticks=[])
        bottom.plot(table["time"][: frame + 1], table["light"][: frame + 1])
        bottom.set(xlim=(0, table["time"][-1]), ylim=(0, 1.1 * table["light"].max()))
        bottom.set(xlabel="seconds", ylabel="light")
    figure.canvas.draw()
    picture = Image.fromarray(np.array(figure.canvas.buffer_rgba())).convert("RGB")
    plt.close(figure)
    return picture.quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)


def main() -> None:
    """Track the sample as it is and under the benchmark's shadow, and write the animation."""
    truth = np.loadtxt(SAMPLES / "face.truth.txt", delimiter=",")
    with varied(SAMPLES / "face.mp4", "shadow", target=truth) as copy:
        runs = {
            "The sample": tracked(SAMPLES / "face.mp4"),
            "With a shadow and a lamp": tracked(copy.video),
        }
    first, *rest = (draw(runs, frame) for frame in range(0, len(truth), EVERY))
    first.save(PICTURE, save_all=True, append_images=rest, duration=1000 * EVERY // 30, loop=0)


if __name__ == "__main__":
    main()
