"""The command `measure`."""

from pathlib import Path
from typing import Any

import click

from trackkit.cli.shell import FILE, Command, say
from trackkit.errors import CallError, counted

_FROM_ZERO = click.FloatRange(0, 1e12)


@click.command(cls=Command)
@click.argument("tables", type=FILE, nargs=-1, required=True, metavar="TABLE.csv...")
@click.option("-o", "--output", type=FILE, required=True, help="The table to write.")
@click.option("--arena", type=FILE, help="The scale and the zones. `trackkit pick` draws them.")
@click.option(
    "--bin",
    "bin_seconds",
    type=click.FloatRange(1e-6, 1e12),
    metavar="SECONDS",
    help="Give a row for each span of this length.",
)
@click.option(
    "--moving",
    type=_FROM_ZERO,
    metavar="SPEED",
    help="The least speed that counts as moving, in units a second.  [default: 0.2 body lengths]",
)
@click.option(
    "--jitter",
    type=_FROM_ZERO,
    metavar="SD",
    help="The positions' noise, in units.  [default: measured]",
)
@click.option("--neighbours", is_flag=True, help="Add the mean distance to the nearest neighbour.")
@click.option("--msd", type=FILE, help="Write the mean squared displacements to this table.")
@click.option("--landmark", metavar="NAME", help="Measure this landmark, and not the mean of all.")
def measure(tables: tuple[Path, ...], output: Path, arena: Path | None, **options: Any) -> None:
    """Give each track's distance, speed and time in zones.

    \b
      trackkit measure fish.tracks.csv --arena tank.yaml -o results.csv
    """
    from trackkit.geometry.regions import Layout
    from trackkit.io.files import check_not_input
    from trackkit.io.tracks.arena import read_layout
    from trackkit.workflows.measuring import measure_tables

    if any(value != value for value in options.values()):
        raise CallError("--bin, --moving and --jitter take numbers, and not nan.")
    if options["msd"] and options["msd"].resolve() == output.resolve():
        raise CallError("--msd and -o name the same file. Give each its own.")
    for path in filter(None, (output, options["msd"])):
        check_not_input(path, *tables, *filter(None, [arena]))
    count = measure_tables(tables, output, read_layout(arena) if arena else Layout(), **options)
    say(f"{counted(count, 'row')}. Wrote {output}")
