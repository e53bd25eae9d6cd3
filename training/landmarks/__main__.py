"""Train the landmark tracker's networks and its judge on generated scenes, and write them.

No real landmark clip is used. Files of samples that are already in the work folder are kept. It
needs about 5 GB.
"""

from pathlib import Path

import click
import numpy as np
import torch

from benchmarks.running import spread
from trackkit.trackers.landmarks.embedding import WEIGHTS_FILE
from training.landmarks import embedding, fusion, runs
from training.layers import exported

_VIEWS, _EMBEDDING_STEPS = 4500, 14000  # Scenes in each of two files, and steps.
_ROUNDS = ((85, 800), (300, 2500))  # The same for the fusion, which learns from its own runs.
_JUDGED = 65


@click.command(help=__doc__)
@click.argument("work", type=click.Path(path_type=Path))
@click.option("--share", default=1.0, help="Use this share of the scenes and steps.")
@click.option("--output", type=click.Path(path_type=Path), default=WEIGHTS_FILE)
def main(work: Path, share: float, output: Path) -> None:
    """Run the steps."""
    work.mkdir(parents=True, exist_ok=True)
    torch.manual_seed(0)

    def part(count: int) -> int:
        return max(round(share * count), 2)

    files = [work / f"views{n}.npy" for n in (0, 1)]
    calls = [(file, part(_VIEWS), n) for n, file in enumerate(files) if not file.exists()]
    spread(embedding.write_samples, calls)
    embedded = exported(embedding.train(files, part(_EMBEDDING_STEPS), embedding.Embedding()))
    network, files = fusion.Fusion(), []

    def track(network: fusion.Fusion, scenes: int) -> list[Path]:
        weights, seeds = embedded | exported(network), (len(files), len(files) + 1)
        files.extend(work / f"runs{seed}.npy" for seed in seeds)
        calls = [(files[seed], weights, part(scenes), seed) for seed in seeds]
        spread(runs.write_samples, [call for call in calls if not call[0].exists()])
        return files[-2:]

    for scenes, steps in _ROUNDS:
        track(network, scenes)
        network = fusion.train(files, part(steps), network)
    network = fusion.tempered(network)
    np.savez(output, **embedded, **exported(network), **runs.fit_judge(track(network, _JUDGED)))


if __name__ == "__main__":
    main()
