"""The commands on landmark files: `convert`, `train-nssa`, `filter` and `synthesise`."""

from pathlib import Path
from typing import Any

import click

from trackkit.cli.several import for_each_file, format_option, shapes_argument
from trackkit.cli.shell import (
    FILE,
    Command,
    json_option,
    keeping_earlier_output,
    print_json,
    say,
    seed_option,
)

individual_option = click.option(
    "--individual", metavar="NAME|N", help="The animal or person to read, if a file has several."
)
fps_option = click.option(
    "--fps",
    type=click.FloatRange(1e-3, 1e6),
    metavar="RATE",
    help="The frame rate, if the file's is absent or wrong.",
)
model_option = click.option("--model", type=FILE, required=True, help="A model from train-nssa.")
output_option = click.option(
    "-o", "--output", type=FILE, required=True, help="The .npz, .csv, .trc, .c3d or .h5 to write."
)
outputs_option = click.option(
    "-o",
    "--output",
    type=FILE,
    required=True,
    help="The .npz, .csv, .trc, .c3d or .h5 to write, or a folder for several files.",
)
to_option = click.option(
    "--to", type=click.Choice(["deeplabcut", "sleap"]), help="Write that tool's own .csv or .h5."
)
units_option = click.option(
    "--units",
    metavar="UNITS",
    help="The output's units, such as m or mm. A file that states others is converted.",
)


def _check_output(output: Path, *inputs: Path, to: str | None = None) -> None:
    from trackkit.io.files import check_not_input
    from trackkit.io.landmarks.writing import check_suffix

    check_suffix(output, to)
    check_not_input(output, *inputs)


@click.command(cls=Command)
@shapes_argument
@outputs_option
@format_option
@to_option
@units_option
@individual_option
@fps_option
def convert(
    files: tuple[Path, ...],
    output: Path,
    suffix: str | None,
    to: str | None,
    units: str | None,
    individual: str | None,
    fps: float | None,
) -> None:
    """Write a landmark file in another format.

    \b
      trackkit convert walk.c3d -o walk.csv
    """
    from trackkit.io.landmarks.writing import write_shapes
    from trackkit.workflows.shapes import in_units, read_sequence

    def run(shapes: Path, path: Path | None) -> None:
        _check_output(path := path or output, shapes, to=to)
        write_shapes(path, sequence := in_units(read_sequence(shapes, individual, fps), units), to)
        frames, landmarks, dims = sequence.points.shape
        say(f"{shapes}: {frames} frames of {landmarks} landmarks in {dims}D. Wrote {path}")

    for_each_file(files, output, suffix or ("csv" if to else "npz"), run)


@click.command("train-nssa", cls=Command)
@click.argument("paths", nargs=-1, required=True, type=FILE, metavar="PATH...")
@click.option(
    "-o", "--output", type=FILE, default="model.npz", show_default=True, help="The model to write."
)
@click.option(
    "--method",
    default="nssa",
    metavar="NAME",
    help="The shape dynamics: nssa, ssa, asm, ns-asm or nssa-unaligned.",
)
@click.option(
    "--dims",
    type=click.IntRange(2, 3),
    metavar="2|3",
    help="The model's dimensions. With 2, 3D data is seen from the side.",
)
@individual_option
@fps_option
@json_option
def train_nssa(
    paths: tuple[Path, ...],
    output: Path,
    individual: str | None,
    fps: float | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Learn how shapes move, from landmark files or folders of them.

    \b
      trackkit train-nssa mocap/ -o model.npz
    """
    from trackkit.io.files import check_not_input
    from trackkit.io.models.shape import save_model
    from trackkit.shapes import training
    from trackkit.shapes.selection import belonging_together
    from trackkit.workflows.shapes import read_sequences

    sequences = list(read_sequences(paths, individual, fps))
    check_not_input(output, *(Path(sequence.source) for sequence in sequences))
    sequences = belonging_together(sequences, any(path.is_dir() for path in paths))
    result = training.train_nssa(sequences, **options)
    with keeping_earlier_output(output, *paths):
        save_model(output, result.model)
    say(f"Learned from {result.frames} frames of {len(sequences)} recordings. Wrote {output}")
    count, method = len(result.model.prior.shape), options["method"]
    say(f"It is a model of {count} landmarks, with the dynamics {method}. --method keeps others.")
    if as_json:
        print_json({"errors": result.errors, "frames": result.frames, "held_out": result.held_out})
        return
    click.echo(
        f"{'method':16}squared shape error, one frame ahead, on {result.held_out} held-out frames"
    )
    for name, error in result.errors.items():
        click.echo(f"{name:16}{error:.2e}")


@click.command("filter", cls=Command)
@shapes_argument
@click.option("--model", type=FILE, help="A model from train-nssa. By default SHAPES teaches one.")
@outputs_option
@format_option
@to_option
@units_option
@click.option(
    "--method",
    default="default",
    metavar="NAME",
    help="The filter: default, gordon, eis, doucet or marginal.",
)
@click.option("--causal", is_flag=True, help="Estimate each frame without the later ones.")
@click.option(
    "--noise-sd",
    type=float,
    metavar="SD",
    help="The noise's standard deviation, in the file's units. By default it is measured.",
)
@click.option(
    "--particles",
    type=int,
    metavar="N",
    help="The number of particles, by default 1000 for gordon, 20 for marginal, and else 50.",
)
@click.option(
    "--clutter",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.1,
    show_default=True,
    metavar="P",
    help="For the particle filters, the chance that a point is clutter.",
)
@individual_option
@fps_option
@seed_option
def filter_(
    files: tuple[Path, ...],
    model: Path | None,
    output: Path,
    suffix: str | None,
    to: str | None,
    units: str | None,
    individual: str | None,
    fps: float | None,
    **options: Any,
) -> None:
    """Remove noise, outliers and swaps, fill gaps, and give each point's sd.

    \b
      trackkit filter noisy.csv -o clean.csv
      trackkit filter noisy.csv --model model.npz -o clean.csv
    """
    from trackkit.io.landmarks.writing import write_shapes
    from trackkit.io.models.shape import load_model
    from trackkit.shapes.filtering import filter_shapes
    from trackkit.shapes.gaps import present
    from trackkit.shapes.placeholders import without_placeholders
    from trackkit.workflows.shapes import in_units, read_sequence

    def run(shapes: Path, path: Path | None) -> None:
        _check_output(path := path or output, *filter(None, (shapes, model)), to=to)
        sequence = without_placeholders(read_sequence(shapes, individual, fps))
        clean = filter_shapes(sequence, load_model(model) if model else None, **options)
        write_shapes(path, in_units(clean, units), to)
        filled = present(clean.points).sum() - present(sequence.points).sum()
        say(f"{shapes}: {len(clean.points)} frames, {filled} missing points filled. Wrote {path}")

    for_each_file(files, output, suffix or ("csv" if to else "npz"), run)


@click.command(cls=Command)
@model_option
@click.option(
    "--frames", type=int, required=True, metavar="N", help="The number of frames to make."
)
@output_option
@click.option(
    "--method",
    default="default",
    metavar="NAME",
    help="The generator: default, or model to sample the model's dynamics.",
)
@click.option("--no-video", is_flag=True, help="Do not write the preview video.")
@seed_option
def synthesise(model: Path, output: Path, no_video: bool, **options: Any) -> None:
    """Make new motion from a model, with a preview video beside it.

    \b
      trackkit synthesise --model model.npz --frames 300 -o new.npz
    """
    from trackkit.io.landmarks.writing import write_shapes
    from trackkit.io.models.shape import load_model
    from trackkit.shapes import synthesis
    from trackkit.workflows.shapes import write_preview

    _check_output(output, model)
    write_shapes(output, sequence := synthesis.synthesise(load_model(model), **options))
    written = [output]
    if not no_video:
        written.append(output.with_name(f"{output.stem}.preview.mp4"))
        write_preview(written[1], sequence)
    say(f"{len(sequence.points)} frames. Wrote {', '.join(map(str, written))}")
