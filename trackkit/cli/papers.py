"""The commands `reproduce` and `plan-pipeline`."""

import textwrap
from pathlib import Path
from typing import Any

import click

from trackkit.cli.shell import FILE, Command, json_option, print_json, say, seed_option


@click.command(cls=Command)
@click.argument("name", required=False)
@click.option(
    "-o",
    "--output",
    "folder",
    type=FILE,
    default=".",
    metavar="DIR",
    help="The folder for the plot.",
)
@click.option(
    "--data", type=FILE, metavar="PATH", help="Real data to use, if the experiment takes any."
)
@seed_option
@click.option("--seeds", default=5, show_default=True, metavar="N", help="How many seeds to run.")
@json_option
def reproduce(
    name: str | None, folder: Path, data: Path | None, seed: int, seeds: int, as_json: bool
) -> None:
    """Rerun one of the papers' experiments, or list them.

    \b
      trackkit reproduce sensor-table -o plots
    """
    from trackkit.experiments import catalogue

    if name is None:
        if as_json:
            print_json({"experiments": list(catalogue.EXPERIMENTS)})
        else:
            for experiment, (source, data_kind) in catalogue.EXPERIMENTS.items():
                data_note = f". --data: {data_kind}" if data_kind else ""
                click.echo(f"{experiment:20}{source}{data_note}")
        return
    report = catalogue.reproduce(name, data, seed, seeds)
    report.plot(plot := folder / f"{name}.png")
    if as_json:
        rows = [row._asdict() | {"sd": report.spreads.get(row.name)} for row in report.figures]
        found = {"figures": rows, "finding": report.finding, "plot": str(plot)}
        print_json({"name": name, "setup": report.setup, **found})
    else:
        width = max(len(row.name) for row in report.figures) + 2
        click.echo(f"{textwrap.fill(report.setup, 79, break_on_hyphens=False)}\n\n{report.title}\n")
        click.echo(f"{'':{width}}{'ours':>10}{'sd':>10}   paper")
        for row in report.figures:
            spread = f"{report.spreads[row.name]:.2g}" if report.spreads else ""
            click.echo(f"{row.name:{width}}{row.ours:10.4g}{spread:>10}   {row.paper}")
        click.echo(f"\n{report.finding}")
    say(f"Wrote {plot}")


@click.command("plan-pipeline", cls=Command)
@click.option(
    "--proposal", type=float, required=True, metavar="T", help="The time to propose one particle."
)
@click.option(
    "--weight", type=float, required=True, metavar="T", help="The time to weight one particle."
)
@click.option(
    "--chain",
    type=float,
    required=True,
    metavar="T",
    help="The time of one step of the resampling chain.",
)
@click.option("--particles", type=int, required=True, metavar="Q", help="The number of particles.")
@click.option(
    "--max-units", type=int, metavar="N", help="The most proposal and weighting units in all."
)
@json_option
def plan_pipeline(as_json: bool, **options: Any) -> None:
    """Size a pipelined particle filter.

    \b
      trackkit plan-pipeline --proposal 19.2 --weight 1 --chain 7 --particles 840
    """
    from trackkit.filters import pipeline

    plan = pipeline.plan_pipeline(**options)._asdict()
    if as_json:
        print_json(plan)
    else:
        click.echo("\n".join(f"{name:16}{value}" for name, value in plan.items()))
