"""The commands `compress` and `decompress`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from trackkit.cli.several import for_each_file, format_option, shapes_argument
from trackkit.cli.shapes import fps_option, individual_option
from trackkit.cli.shell import (
    FILE,
    Command,
    end_option,
    has_flag,
    json_option,
    print_json,
    say,
    start_option,
)
from trackkit.errors import CallError


@click.command(cls=Command)
@shapes_argument
@click.option(
    "-o",
    "--output",
    type=FILE,
    help="The file to write, or a folder. By default it is STEM.tkz, beside the input.",
)
@click.option(
    "--max-error",
    type=float,
    metavar="E",
    help="The largest error allowed in any coordinate, in the file's units.",
)
@click.option(
    "--bits",
    type=int,
    metavar="B",
    help="Use the B-bit codec of Das 2010, which has no bound on the error.",
)
@click.option("--lossless", is_flag=True, help="Keep every value exactly.")
@click.option(
    "--method", metavar="NAME", help="The predictor for --bits: nssa, ssa, asm or ns-asm."
)
@click.option(
    "--model", type=FILE, help="A model from train-nssa. It is then needed to decompress."
)
@click.option("--keep-scores", is_flag=True, help="Also keep a pose estimator's confidence scores.")
@individual_option
@fps_option
@json_option
def compress(files: tuple[Path, ...], output: Path | None, **options: Any) -> None:
    """Compress landmark files, with a bound on the error.

    \b
      trackkit compress walk.npz --max-error 0.001
      trackkit compress mocap/*.c3d -o archive
    """
    for_each_file(files, output, "tkz", partial(_compress, **options))


def _compress(
    shapes: Path,
    output: Path | None,
    model: Path | None,
    keep_scores: bool,
    individual: str | None,
    fps: float | None,
    as_json: bool,
    **options: Any,
) -> None:
    from trackkit.io.default_names import output_path
    from trackkit.io.files import atomic_write, check_not_input
    from trackkit.io.landmarks.npz import points_key
    from trackkit.io.landmarks.writing import SUFFIXES
    from trackkit.io.models.shape import load_model
    from trackkit.io.tkz.compression import Quality, default_outputs, holds_points, write_tkz
    from trackkit.workflows.shapes import arrays_to_compress

    quality = Quality(**options)
    arrays = arrays_to_compress(shapes, individual, fps, keep_scores, quality.lossless)
    points = arrays[points_key(arrays, str(shapes))]
    if output:
        check_not_input(output, shapes, model or shapes)
        if output.suffix.lower() in SUFFIXES:
            raise CallError(f"{output}: a compressed file would pass for landmarks. Name it .tkz.")
    shape_model = load_model(model) if model else None
    with (
        output_path(
            output, default_outputs(shapes), shapes, partial(holds_points, points=points)
        ) as output,
        atomic_write(output) as draft,
        draft.open("wb") as file,
    ):
        outcome = write_tkz(file, arrays, str(shapes), quality, shape_model)
        size = file.tell()
    ratio, bits_per_coordinate = points.nbytes / size, 8 * size / points.size
    if as_json:
        statistics = {"bytes": size, "ratio": ratio, "bits_per_coordinate": bits_per_coordinate}
        print_json(
            {
                "output": str(output),
                **statistics,
                "bound": outcome.bound,
                "max_error": outcome.error,
            }
        )
    elif not has_flag("quiet"):
        units = f" {arrays['units']}" if "units" in arrays else ""
        click.echo(
            f"{output}: {size:,} bytes, ratio {ratio:.1f} to the array, "
            f"{bits_per_coordinate:.2f} bits a coordinate"
        )
        bound = {None: "no bound", 0.0: "lossless"}.get(
            outcome.bound, f"bound {outcome.bound!r}{units}"
        )
        is_automatic = outcome.bound and not quality.max_error
        note = ", chosen from the data's extent" if is_automatic else ""
        click.echo(f"largest error {outcome.error:.6g}{units} ({bound}{note})")


@click.command(cls=Command)
@click.argument("files", nargs=-1, required=True, type=FILE, metavar="FILE.tkz...")
@click.option(
    "-o",
    "--output",
    type=FILE,
    help="The .npz, .csv, .trc or .c3d file to write, or a folder. By default it is STEM.npz, "
    "or STEM.decompressed.npz if that exists.",
)
@format_option
@click.option("--model", type=FILE, help="The model that the file was compressed with, if any.")
@start_option
@end_option
@click.option("--salvage", is_flag=True, help="Read a damaged file. Lost frames become NaN.")
def decompress(
    files: tuple[Path, ...], output: Path | None, suffix: str | None, **options: Any
) -> None:
    """Turn .tkz files back into landmark files.

    \b
      trackkit decompress walk.tkz -o walk.csv
    """
    for_each_file(files, output, suffix or "npz", partial(_decompress, **options))


def _decompress(file: Path, output: Path | None, model: Path | None, **options: Any) -> None:
    from trackkit.io.arrays import write_npz
    from trackkit.io.files import check_file, check_not_input
    from trackkit.io.landmarks.pose_arrays import restored
    from trackkit.io.landmarks.writing import check_suffix, write_shapes
    from trackkit.io.models.shape import load_model
    from trackkit.io.tkz.decompression import as_sequence, read_tkz

    check_file(file)
    is_taken = file.with_suffix(".npz").exists()  # That file may be the original.
    output = output or file.with_suffix(".decompressed.npz" if is_taken else ".npz")
    check_suffix(output)
    check_not_input(output, file, model or file)
    arrays, header = read_tkz(file, load_model(model) if model else None, **options)
    if output.suffix.lower() == ".npz":
        write_npz(output, restored(arrays))
    else:
        write_shapes(output, as_sequence(arrays, header, str(file)))
    frames, landmarks, dims = arrays[header.key].shape
    say(
        f"{file}: {frames} frames of {landmarks} landmarks in {dims}D, {header.guarantee}. Wrote "
        f"{output}"
    )
