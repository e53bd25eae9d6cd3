"""The commands that recognise activities: `detect-change` and `classify`."""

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
    help="The statistics to watch: default, or nssa for those of Das 2010.",
)
@click.option("-o", "--output", type=FILE, help="The plot to write.  [default: STEM.changes.png]")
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
    """Find the frames where a motion leaves a model, stops or resumes.

    \b
      trackkit detect-change trial.c3d --model run.npz
    """
    from trackkit.io.default_names import numbered_paths, output_path
    from trackkit.io.files import atomic_write, check_not_input
    from trackkit.io.models.shape import load_model
    from trackkit.render.plots import plot_changes
    from trackkit.shapes import change
    from trackkit.workflows.shapes import read_sequence

    if output:
        check_not_input(output, shapes, model)
    sequence = read_sequence(shapes, individual, fps)
    detection = change.detect_change(sequence, load_model(model), method=method)
    with (
        output_path(output, numbered_paths(shapes.stem, ".changes.png"), shapes) as plot,
        atomic_write(plot) as draft,
    ):
        plot_changes(draft, detection)
    say(f"{shapes}: {counted(len(detection.changes), 'change')}. Wrote {plot}")
    if as_json:
        print_json({"changes": detection.changes})
    elif detection.changes:
        click.echo("\n".join(map(str, detection.changes)))


@click.command(cls=Command)
@click.argument("shapes", nargs=-1, required=True, metavar="SHAPES...")
@click.option(
    "--model",
    "model_paths",
    type=FILE,
    multiple=True,
    required=True,
    help="A model from train-nssa. Repeat it for each activity.",
)
@click.option(
    "--method",
    default="default",
    metavar="NAME",
    help="What to judge: default, or dynamics for the classifier of Das 2010.",
)
@individual_option
@fps_option
@json_option
def classify(
    shapes: tuple[str, ...],
    model_paths: tuple[Path, ...],
    method: str,
    individual: str | None,
    fps: float | None,
    as_json: bool,
) -> None:
    """Label each recording with the model that fits it best.

    \b
      trackkit classify trial.c3d --model walk.npz --model run.npz
    """
    from trackkit.io.models.shape import load_model
    from trackkit.shapes import classification
    from trackkit.workflows.shapes import read_sequence

    models = {path.stem: load_model(path) for path in model_paths}
    if len(models) < len(model_paths):
        raise CallError("Two models have one name. Rename a file after its activity.")
    labels = {
        name: classification.classify(
            read_sequence(Path(name), individual, fps), models, method=method
        )
        for name in shapes
    }
    if as_json:
        print_json(labels)
    else:
        click.echo("\n".join(f"{name}\t{label}" for name, label in labels.items()))
