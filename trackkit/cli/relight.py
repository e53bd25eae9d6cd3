"""The command `relight`."""

from pathlib import Path

import click

from trackkit.cli.geometry import parse_numbers
from trackkit.cli.shell import (
    FILE,
    Command,
    json_option,
    keeping_earlier_output,
    print_json,
    say,
    seed_option,
)
from trackkit.errors import CallError, about, counted


@click.command(cls=Command)
@click.argument("images", type=FILE)
@click.option(
    "-o",
    "--output",
    type=FILE,
    default="relit.png",
    show_default=True,
    help="The .png or .jpg to write, or an .mp4 in which the light moves.",
)
@click.option(
    "--light",
    default="0.5,0.5,0.7",
    metavar="X,Y,Z",
    help="The direction of the light: x is right, y is up, and z is towards the camera.",
)
@click.option(
    "--environment", type=FILE, help="A latitude-longitude environment map, in place of --light."
)
@click.option(
    "--ratio",
    type=float,
    metavar="R",
    help="Simulate a capture with R times fewer pictures than lights.",
)
@click.option(
    "--method",
    default="subspace",
    metavar="NAME",
    help="The sensing method: subspace, hybrid or cs.",
)
@click.option(
    "--grid", is_flag=True, help="The lights are a square grid, row by row: use Haar wavelets."
)
@click.option(
    "--gamma",
    type=click.FloatRange(0.1, 10),
    default=1.0,
    help="The gamma of the images (default 1).",
)
@click.option(
    "--write-patterns",
    type=FILE,
    help="Write the light patterns for a real capture to this file, and stop.",
)
@click.option(
    "--patterns", type=FILE, help="The file of patterns under which the folder IMAGES was captured."
)
@seed_option
@json_option
def relight(
    images: Path,
    output: Path,
    light: str,
    environment: Path | None,
    ratio: float | None,
    method: str,
    grid: bool,
    gamma: float,
    write_patterns: Path | None,
    patterns: Path | None,
    seed: int,
    as_json: bool,
) -> None:
    """Show an object under a new light.

    IMAGES is an .lp file of images and their lights, or a folder with one.

    \b
      trackkit relight coin/ --ratio 2 --light -0.6,0.3,0.7 -o coin.png
    """
    from trackkit.appearance.reflectance import CaptureDesign, ReflectanceField
    from trackkit.io import lights as light_files
    from trackkit.io.files import check_not_input
    from trackkit.workflows.relighting import write_relit

    direction, snr = parse_numbers("--light", light, "X,Y,Z"), None
    if output.suffix.lower() not in (".png", ".jpg", ".jpeg", ".mp4") or not any(direction):
        raise CallError("Write a .png, .jpg or .mp4, under a --light that is not 0,0,0.")
    if patterns:
        check_not_input(output, *images.glob("*"), environment or patterns)
        pictures, design = light_files.read_capture(images, patterns, gamma)
        field = ReflectanceField.from_capture(pictures, design)
    else:
        paths, lights = light_files.read_lights(images)
        check_not_input(write_patterns or output, images, *paths, environment or images)
        if ratio is None:
            ratio = 2 if write_patterns else 1
        with about(images):
            design = CaptureDesign.of(lights, ratio, method, seed, grid)
        if write_patterns:
            light_files.write_design(write_patterns, design)
            say(f"{len(design.patterns)} patterns of {len(lights)} lights. Wrote {write_patterns}")
            return
        field = ReflectanceField(light_files.read_stack(paths, gamma), lights)
        snr = field.simulate_capture(design) if len(design.patterns) < len(lights) else None
    with keeping_earlier_output(output, images):
        write_relit(output, field, direction, environment, gamma)
    picture_count, light_count = design.patterns.shape
    quality = f", recovered to {snr:.1f} dB" if snr else ""
    say(f"{light_count} lights from {counted(picture_count, 'picture')}{quality}. Wrote {output}")
    if as_json:
        print_json({"lights": light_count, "pictures": picture_count, "snr_db": snr})
