"""The command `recover`."""

from pathlib import Path
from typing import Any

import click

from trackkit.cli.shell import FILE, Command, say, seed_option
from trackkit.errors import TrackkitError, about


@click.command(cls=Command)
@click.argument("file", type=FILE)
@click.option("-o", "--output", type=FILE, required=True, help="The .npz file to write.")
@click.option(
    "--method",
    default="default",
    metavar="NAME",
    help="The algorithm: default, pafimocs, pafimocs_mean, pfmt, pf, cs, modcs, regmodcs, "
    "weighted_l1, hybrid, hybrid_convex, subspace or cosamp.",
)
@click.option(
    "--particles",
    default=100,
    show_default=True,
    help="The number of particles, for pafimocs, pfmt and pf.",
)
@click.option(
    "--solver",
    type=click.Choice(["fast", "cvxpy"]),
    default="fast",
    show_default=True,
    help="The solver of the convex problems.",
)
@click.option(
    "--dense",
    type=int,
    metavar="N",
    help="For hybrid and subspace: the first N entries need not be sparse.",
)
@click.option(
    "--sparsity",
    type=int,
    metavar="K",
    help="For hybrid and cosamp: K of the other entries are not zero.",
)
@seed_option
def recover(file: Path, output: Path, **options: Any) -> None:
    """Recover sparse signals from a sequence of linear measurements.

    FILE is an .npz with matrix (M, d) and measurements (T, M), and optionally initial (d) and
    noise_sd. The output holds signal (T, d).

    \b
      trackkit recover problem.npz -o signal.npz
    """
    from trackkit.io.arrays import read_npz, write_npz
    from trackkit.io.files import check_not_input
    from trackkit.sparse import recovery

    check_not_input(output, file)
    arrays = read_npz(file)
    with about(file):
        for name in ("matrix", "measurements"):
            if name not in arrays:
                raise TrackkitError(f"it has no array '{name}', only: {', '.join(arrays)}.")
        initial, noise_sd = arrays.get("initial"), arrays.get("noise_sd")
        signal = recovery.recover(
            arrays["matrix"], arrays["measurements"], initial, noise_sd, **options
        )
    write_npz(output, {"signal": signal})
    say(f"{file}: {len(signal)} signals of {signal.shape[1]} entries. Wrote {output}")
