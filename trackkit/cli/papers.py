"""`trackkit reproduce` and `trackkit plan-pipeline`."""

from pathlib import Path
from typing import Any

import click

from trackkit.cli.shell import FILE, Command, json_option, print_json, say, seed_option


@click.command(cls=Command)
@click.argument("name", required=False)
@click.option(
    "-o", "--output", "folder", type=FILE, default=".", metavar="DIR", help="For the plot."
)
@click.option(
    "--data", type=FILE, metavar="PATH", help="Real data, where the experiment takes some."
)
@seed_option
@json_option
def reproduce(name: str | None, folder: Path, data: Path | None, seed: int, as_json: bool) -> None:
    """Rerun one of the papers' experiments, or list them.

    \b
      trackkit reproduce sensor-table -o plots
    """
    from trackkit.experiments import catalogue

    if name is None:
        if as_json:
            print_json({"experiments": list(catalogue.EXPERIMENTS)})
        for own, (source, takes) in () if as_json else catalogue.EXPERIMENTS.items():
            click.echo(f"{own:20}{source}" + (f". --data: {takes}" if takes else ""))
        return
    report = catalogue.reproduce(name, data, seed)
    report.plot(plot := folder / f"{name}.png")
    if as_json:
        rows = [row._asdict() for row in report.figures]
        print_json({"name": name, "figures": rows, "finding": report.finding, "plot": str(plot)})
    else:
        width = max(len(row.name) for row in report.figures) + 2
        click.echo(f"{report.title}\n\n{'':{width}}{'ours':>10}   paper")
        for row in report.figures:
            click.echo(f"{row.name:{width}}{row.ours:10.4g}   {row.paper}")
        click.echo(f"\n{report.finding}")
    say(f"Wrote {plot}")


@click.command("plan-pipeline", cls=Command)
@click.option(
    "--proposal", type=float, required=True, metavar="T", help="Time to propose a particle."
)
@click.option("--weight", type=float, required=True, metavar="T", help="Time to weigh one.")
@click.option(
    "--chain", type=float, required=True, metavar="T", help="Time of a step of the chain."
)
@click.option("--particles", type=int, required=True, metavar="Q")
@click.option("--max-units", type=int, metavar="N", help="Of both kinds together.")
@json_option
def plan_pipeline(as_json: bool, **given: Any) -> None:
    """Size a pipelined particle filter.

    \b
      trackkit plan-pipeline --proposal 19.2 --weight 1 --chain 7 --particles 840
    """
    from trackkit.filters import pipeline

    plan = pipeline.plan_pipeline(**given)._asdict()
    if as_json:
        print_json(plan)
    else:
        click.echo("\n".join(f"{name:16}{value}" for name, value in plan.items()))
