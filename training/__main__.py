"""Train the default tracker's network, confidence and sd, and write them into the package.

Each round makes samples, the later ones with the last round's network, and trains one network for
each fold without that fold's clips. The confidence is fitted on those networks' runs over the clips
that they have not seen. The shipped network is then trained further, on all the clips.

Steps whose files are already in the work folder are skipped. It needs about 11 GB.
"""

from pathlib import Path

import click
import numpy as np

from benchmarks.running import spread
from trackkit.trackers.default.network import WEIGHTS_FILE
from training import confidence
from training.folds import all_clips, folds
from training.network import load_network, train_to_file
from training.samples import write_samples

_STEPS = (1800, 3400, 5600)  # In each round.
_FINAL_STEPS = 3500


@click.command(help=__doc__)
@click.argument("work", type=click.Path(path_type=Path))
def main(work: Path) -> None:
    """Run the steps. `WORK/without_foldN.npz` are the weights for `benchmarks.wild --folds`."""
    work.mkdir(parents=True, exist_ok=True)
    clips, fold_of = all_clips(), folds()
    members = [[clip for clip in clips if fold_of[clip.name] == fold] for fold in (0, 1)]
    files: list[list[Path]] = [[], []]
    networks: list[Path | None] = [None, None]  # Each is trained without the fold of its index.
    for number, steps in enumerate(_STEPS):
        calls = []
        for fold in (0, 1):
            weights = (path := networks[1 - fold]) and load_network(
                path
            ).arrays() | confidence.UNFITTED
            for clip in members[fold]:
                files[fold].append(work / f"{clip.name}.{number}.npy")
                calls.append((clip, members[fold], files[fold][-1], weights, number))
        spread(write_samples, [call for call in calls if not call[2].exists()])
        outputs = [work / f"round{number}.without_fold{fold}.pt" for fold in (0, 1)]
        spread(train_to_file, [(files[1 - n], steps, networks[n], outputs[n]) for n in (0, 1)])
        networks = [*outputs]

    arrays = [load_network(path).arrays() for path in outputs]
    calls = [(clip, arrays[fold_of[clip.name]] | confidence.UNFITTED) for clip in clips]
    runs = spread(confidence.observe, calls)
    for fold in (0, 1):
        others = [run for clip, run in zip(clips, runs, strict=True) if fold_of[clip.name] != fold]
        np.savez(work / f"without_fold{fold}.npz", **arrays[fold], **confidence.fit(others))
    train_to_file([*files[0], *files[1]], _FINAL_STEPS, outputs[0], work / "final.pt")
    np.savez(WEIGHTS_FILE, **load_network(work / "final.pt").arrays(), **confidence.fit(runs))


if __name__ == "__main__":
    main()
