"""The commands that use cameras: `calibrate`, `fuse`, `variance-map` and `triangulate`."""

import re
from pathlib import Path

import click

from trackkit.cli.shapes import fps_option, individual_option, output_option
from trackkit.cli.shell import (
    FILE,
    Command,
    calibration_option,
    json_option,
    keeping_earlier_output,
    print_json,
    say,
)
from trackkit.errors import CallError, about


def parse_numbers(flag: str, text: str, form: str) -> tuple[float, ...]:
    """Parse the value of `flag` as numbers laid out like `form`, such as `WxH` or `X,Y,Z`."""
    parts = re.split(r"[x,\s]+", text.strip().lower())
    if len(parts) != len(re.split("[x,]", form)) or not all(
        re.fullmatch(r"-?\d{1,9}(\.\d*)?", part) for part in parts
    ):
        raise CallError(f"{flag} {text}: write it as {form}.")
    return tuple(map(float, parts))


def parse_size(text: str | None) -> tuple[int, int] | None:
    """Parse the value of `--image-size` as a width and a height, if it was given."""
    width, height = map(round, parse_numbers("--image-size", text or "0x0", "WxH"))
    return (width, height) if min(width, height) > 0 else None


@click.command(cls=Command)
@click.argument("points", type=FILE, metavar="POINTS.csv")
@click.option(
    "-o",
    "--output",
    type=FILE,
    default="camera.yaml",
    show_default=True,
    help="The calibration to write.",
)
@click.option(
    "--image-size",
    metavar="WxH",
    help="The picture's size in pixels, which lets the calibration be rescaled.",
)
@json_option
def calibrate(points: Path, output: Path, image_size: str | None, as_json: bool) -> None:
    """Fit a camera's ground-plane homography to pairs of points.

    POINTS.csv has four or more rows of u,v in pixels and x,y in metres.

    \b
      trackkit calibrate points.csv --image-size 1920x1080 -o camera.yaml
    """
    from trackkit.geometry import calibration
    from trackkit.io.calibrations.reading import write_homography
    from trackkit.io.files import check_not_input
    from trackkit.workflows.geometry import read_point_pairs

    check_not_input(output, points)
    size = parse_size(image_size)
    pixels, ground_points, lines = read_point_pairs(points)
    with about(points):
        fit = calibration.calibrate(pixels, ground_points, size)
    with keeping_earlier_output(output, points):
        write_homography(output, fit.camera)
    rms = {
        f"rms_{unit}": float((getattr(fit, unit) ** 2).mean() ** 0.5)
        for unit in ("pixels", "metres")
    }
    if as_json:
        print_json({**rms, "residuals_pixels": fit.pixels.tolist()})
    else:
        click.echo("line  residual in pixels  in metres")
        for line, pixel_error, ground_error in zip(lines, fit.pixels, fit.metres, strict=True):
            click.echo(f"{line:4}  {pixel_error:18.2f}  {ground_error:9.3f}")
        click.echo(f" RMS  {rms['rms_pixels']:18.2f}  {rms['rms_metres']:9.3f}")
    advice = ". Four pairs always fit exactly: add more to check them." if len(lines) == 4 else ""
    say(f"Wrote {output}{advice}")


@click.command(cls=Command)
@click.argument("boxes", type=FILE, metavar="BOXES.csv")
@calibration_option()
@click.option("-o", "--output", type=FILE, required=True, help="The CSV file to write.")
@click.option(
    "--noise-sd",
    type=float,
    metavar="PIXELS",
    help="The standard deviation of the boxes' errors. By default it is measured, or else 3.",
)
@click.option("--height-sd", is_flag=True, help="Add the column sd_height.")
def fuse(
    boxes: Path,
    calibrations: tuple[Path, ...],
    output: Path,
    noise_sd: float | None,
    height_sd: bool,
) -> None:
    """Turn people's boxes in several views into positions and heights.

    BOXES.csv has the columns frame,person,camera,x,y,w,h.

    \b
      trackkit fuse boxes.csv --calibration c0.yaml --calibration c1.yaml -o ground.csv
    """
    from trackkit.io.calibrations.reading import read_all
    from trackkit.io.files import check_not_input
    from trackkit.workflows.geometry import fuse_file

    check_not_input(output, boxes, *calibrations)
    fused = fuse_file(boxes, read_all(calibrations), output, noise_sd, height_sd)
    say(
        f"{boxes}: {len(fused.height)} rows, with a noise of {fused.noise_sd:.1f} px. Wrote "
        f"{output}"
    )


@click.command("variance-map", cls=Command)
@calibration_option()
@click.option("-o", "--output", type=FILE, required=True, help="The PNG file to write.")
@click.option(
    "--noise-sd",
    type=float,
    default=3.0,
    metavar="PIXELS",
    help="The standard deviation of a foot point in the picture (default 3).",
)
@click.option("--area", metavar="X0,Y0,X1,Y1", help="The part of the ground to show, in metres.")
def variance_map(
    calibrations: tuple[Path, ...], output: Path, noise_sd: float, area: str | None
) -> None:
    """Show where on the ground a set of cameras is accurate.

    \b
      trackkit variance-map --calibration c0.yaml --calibration c1.yaml -o map.png
    """
    import numpy as np

    from trackkit.io.calibrations.reading import read_all
    from trackkit.io.files import check_not_input
    from trackkit.workflows.geometry import write_variance_map

    check_not_input(output, *calibrations)
    corners = parse_numbers("--area", area, "X0,Y0,X1,Y1") if area else None
    errors = write_variance_map(read_all(calibrations), output, noise_sd, corners)
    say(
        f"The error is {errors.min():.3f} m at best, and {np.median(errors):.3f} m at the "
        f"median. Wrote {output}"
    )


@click.command(cls=Command)
@click.argument("shapes", nargs=-1, required=True, type=FILE, metavar="SHAPES...")
@calibration_option()
@output_option
@individual_option
@fps_option
def triangulate(
    shapes: tuple[Path, ...],
    calibrations: tuple[Path, ...],
    output: Path,
    individual: str | None,
    fps: float | None,
) -> None:
    """Turn 2D landmarks from several views into 3D.

    \b
      trackkit triangulate a.csv b.csv --calibration a.yaml --calibration b.yaml -o 3d.npz
    """
    from trackkit.analysis import triangulation
    from trackkit.io.calibrations.reading import match_views, read_all
    from trackkit.io.files import check_not_input
    from trackkit.io.landmarks.writing import check_suffix, write_shapes
    from trackkit.shapes.gaps import present
    from trackkit.workflows.shapes import read_sequence

    check_suffix(output)
    check_not_input(output, *shapes, *calibrations)
    views = [read_sequence(path, individual, fps) for path in shapes]
    result = triangulation.triangulate(views, match_views(read_all(calibrations), shapes))
    write_shapes(output, result)
    say(
        f"{len(result.points)} frames, with {present(result.points).mean():.0%} of the points. "
        f"Wrote {output}"
    )
