"""The commands that judge a motion: detect-change and classify."""

from pathlib import Path

import click

from trackkit.cli.shapes import fps_option, individual_option, model_option
from trackkit.cli.shell import FILE, Command, json_option, print_json, say
from trackkit.errors import CallError, counted


@click.command("detect-change", cls=Command)
@click.argument("shapes", type=FILE)
@model_option
@click.option(
    "--method",
    default="default",
    metavar="NAME",
    help="default, or nssa for the thesis's statistics.",
)
@click.option("-o", "--output", type=FILE, help="The plot.  [default: STEM.changes.png]")
@individual_option
@fps_option
@json_option
def detect_change(
    shapes: Path,
    model: Path,
    method: str,
    output: Path | None,
    individual: str | None,
    fps: float | None,
    as_json: bool,
) -> None:
    """Print the frames at which a motion leaves a model, stops, or comes back.

    \b
      trackkit detect-change trial.c3d --model run.npz
    """
    from trackkit.io.default_names import numbered, output_path
    from trackkit.io.files import check_not_input, replacing
    from trackkit.io.shape_model import load_model
    from trackkit.render.plots import plot_changes
    from trackkit.shapes import change
    from trackkit.workflows.shapes import read_with

    if output:
        check_not_input(output, shapes, model)
    found = change.detect_change(
        read_with(shapes, individual, fps), load_model(model), method=method
    )
    with (
        output_path(output, numbered(shapes.stem, ".changes.png"), shapes) as plot,
        replacing(plot) as draft,
    ):
        plot_changes(draft, found)
    say(f"{shapes}: {counted(len(found.changes), 'change')}. Wrote {plot}")
    if as_json:
        print_json({"changes": found.changes})
    elif found.changes:
        click.echo("\n".join(map(str, found.changes)))


@click.command(cls=Command)
@click.argument("shapes", nargs=-1, required=True, metavar="SHAPES...")
@click.option(
    "--model", "paths", type=FILE, multiple=True, required=True, help="One for each activity."
)
@individual_option
@fps_option
@json_option
def classify(
    shapes: tuple[str, ...],
    paths: tuple[Path, ...],
    individual: str | None,
    fps: float | None,
    as_json: bool,
) -> None:
    """Name each recording after the model that fits it best.

    \b
      trackkit classify trial.c3d --model walk.npz --model run.npz
    """
    from trackkit.io.shape_model import load_model
    from trackkit.shapes import classification
    from trackkit.workflows.shapes import read_with

    models = {path.stem: load_model(path) for path in paths}
    if len(models) < len(paths):
        raise CallError("Two models have one name. Rename a file after its activity.")
    labels = {
        name: classification.classify(read_with(Path(name), individual, fps), models)
        for name in shapes
    }
    if as_json:
        print_json(labels)
    else:
        click.echo("\n".join(f"{name}\t{label}" for name, label in labels.items()))
