"""Train the default tracker's network and its judges, and write them into the package.

Each round makes samples, the later ones with the last round's network, and trains one network for
each fold without that fold's clips. The confidence, the sd and the classifiers of rivals are fitted
on those networks' runs over the clips that they have not seen. The shipped network is then trained
further, on all the clips.

With --generated, no real footage is used, and the weights go to WORK/generated.npz.

Steps whose files are already in the work folder are skipped. It needs about 14 GB.
"""

from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np

from benchmarks.data import Clip, meeting_clips
from benchmarks.running import spread
from trackkit.trackers.default.network import WEIGHTS_FILE
from trackkit.types import Array
from training import judges
from training.folds import all_clips, folds
from training.network import load_network, train_to_file
from training.samples import write_samples
from training.scenery import generated_clip

_STEPS = (2000, 4000, 9000)  # In each round.
_FINAL_STEPS = 6000
_JUDGE_ROUNDS = 3
_GENERATED_CLIPS, _JUDGED_CLIPS = 36, 16
_GENERATED_STEPS = (1500, 2000, 3500)


@click.command(help=__doc__)
@click.argument("work", type=click.Path(path_type=Path))
@click.option("--generated", is_flag=True, help="Train on generated scenes alone.")
def main(work: Path, generated: bool) -> None:
    """Run the steps. `WORK/without_foldN.npz` are the weights for `benchmarks.wild --folds`."""
    work.mkdir(parents=True, exist_ok=True)
    if generated:
        _train_on_generated(work)
        return
    clips, fold_of = all_clips(), folds()
    members = [[clip for clip in clips if fold_of[clip.name] == fold] for fold in (0, 1)]
    outputs, files = _train_groups(members, _STEPS, work)
    outputs.reverse()  # Each is now the network that has not seen the fold of its index.
    networks = [load_network(path).arrays() for path in outputs]
    by_fold, fitted = _fit_judges(networks, [*clips, *meeting_clips()], fold_of)
    for fold, arrays in enumerate(by_fold):
        np.savez(work / f"without_fold{fold}.npz", **arrays)
    train_to_file(files, _FINAL_STEPS, outputs[0], work / "final.pt")
    np.savez(WEIGHTS_FILE, **load_network(work / "final.pt").arrays(), **fitted)


def _train_on_generated(work: Path) -> None:
    """Train the network on some generated clips, and fit the judges on others."""
    clips = spread(generated_clip, [(work, n) for n in range(_GENERATED_CLIPS + _JUDGED_CLIPS)])
    (output,), _ = _train_groups([clips[:_GENERATED_CLIPS]], _GENERATED_STEPS, work / "generated")
    network, judged = load_network(output).arrays(), clips[_GENERATED_CLIPS:]
    fold_of = {clip.name: n % 2 for n, clip in enumerate(judged)}
    np.savez(work / "generated.npz", **network, **_fit_judges([network] * 2, judged, fold_of)[1])


def _train_groups(
    groups: list[list[Clip]], rounds: Sequence[int], work: Path
) -> tuple[list[Path], list[Path]]:
    """Train a network on each group of clips, for so many steps in each round.

    Returns:
        The networks' files, and all the files of samples.
    """
    work.mkdir(exist_ok=True)
    files: list[list[Path]] = [[] for _ in groups]
    outputs: list[Path] = []
    for number, steps in enumerate(rounds):
        calls, starts = [], outputs or [None] * len(groups)
        for clips, start, samples in zip(groups, starts, files, strict=True):
            weights = start and load_network(start).arrays() | judges.UNFITTED
            for clip in clips:
                samples.append(work / f"{clip.name.replace(':', '_')}.{number}.npy")
                calls.append((clip, clips, samples[-1], weights, number))
        spread(write_samples, [call for call in calls if not call[2].exists()])
        outputs = [work / f"round{number}.group{n}.pt" for n in range(len(groups))]
        spread(train_to_file, zip(files, [steps] * len(groups), starts, outputs, strict=True))
    return outputs, [file for samples in files for file in samples]


def _fit_judges(
    networks: list[dict[str, Array]], clips: list[Clip], fold_of: dict[str, int]
) -> tuple[list[dict[str, Array]], dict[str, Array]]:
    """Run each fold's network on that fold, which it has not seen, and fit all else to those runs.

    Returns:
        For each fold, the whole weights that have not seen it; and the judges fitted to all clips.
    """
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
    return weights, fit(None)


if __name__ == "__main__":
    main()
