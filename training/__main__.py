"""Train the default tracker's network and its judges, and write them into the package.

Each round makes samples, the later ones with the last round's network, and trains one network for
each fold without that fold's clips. The confidence, the sd and the classifiers of rivals are fitted
on those networks' runs over the clips that they have not seen. The shipped network is then trained
further, on all the clips.

Steps whose files are already in the work folder are skipped. It needs about 14 GB.
"""

from pathlib import Path

import click
import numpy as np

from benchmarks.data import meeting_clips
from benchmarks.running import spread
from trackkit.trackers.default.network import WEIGHTS_FILE
from trackkit.types import Array
from training import judges
from training.folds import all_clips, folds
from training.network import load_network, train_to_file
from training.samples import write_samples

_STEPS = (2000, 4000, 9000)  # In each round.
_FINAL_STEPS = 6000
_JUDGE_ROUNDS = 3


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
            weights = (path := networks[1 - fold]) and load_network(path).arrays() | judges.UNFITTED
            for clip in members[fold]:
                files[fold].append(work / f"{clip.name.replace(':', '_')}.{number}.npy")
                calls.append((clip, members[fold], files[fold][-1], weights, number))
        spread(write_samples, [call for call in calls if not call[2].exists()])
        outputs = [work / f"round{number}.without_fold{fold}.pt" for fold in (0, 1)]
        spread(train_to_file, [(files[1 - n], steps, networks[n], outputs[n]) for n in (0, 1)])
        networks = [*outputs]

    fitted = _fit_judges([load_network(path).arrays() for path in outputs], work)
    train_to_file([*files[0], *files[1]], _FINAL_STEPS, outputs[0], work / "final.pt")
    np.savez(WEIGHTS_FILE, **load_network(work / "final.pt").arrays(), **fitted)


def _fit_judges(networks: list[dict[str, Array]], work: Path) -> dict[str, Array]:
    """Run each fold's network on the clips that it has not seen, and fit all else to those runs."""
    clips, fold_of = [*all_clips(), *meeting_clips()], folds()
    weights = [network | judges.UNFITTED for network in networks]
    rounds: list[list[judges.Record]] = []

    def fit(without: int | None) -> dict[str, Array]:
        kept = [n for n, clip in enumerate(clips) if fold_of[clip.name] != without]
        exact = [n for n in kept if "terrace" not in clips[n].name]  # Its boxes are loose.
        records = [each[n] for each in rounds for n in kept]
        return judges.fit(records, [each[n] for each in rounds[1:] or rounds for n in exact])

    for number in range(_JUDGE_ROUNDS):
        calls = [(clip, weights[fold_of[clip.name]], number) for clip in clips]
        rounds.append(spread(judges.observe, calls))
        weights = [network | fit(fold) for fold, network in enumerate(networks)]
    for fold, arrays in enumerate(weights):
        np.savez(work / f"without_fold{fold}.npz", **arrays)
    return fit(None)


if __name__ == "__main__":
    main()
