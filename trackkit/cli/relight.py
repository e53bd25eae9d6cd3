"""`trackkit relight`."""

from pathlib import Path

import click

from trackkit.cli.geometry import numbers_in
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
    help="A .png or .jpg, or an .mp4 sweep.",
)
@click.option(
    "--light", default="0.5,0.5,0.7", metavar="X,Y,Z", help="Right, up, and to the camera."
)
@click.option("--environment", type=FILE, help="A latitude-longitude map, in place of --light.")
@click.option("--ratio", type=float, metavar="R", help="Capture with R times fewer pictures.")
@click.option("--method", default="subspace", metavar="NAME", help="subspace, hybrid or cs.")
@click.option("--gamma", type=click.FloatRange(0.1, 10), default=1.0, help="Of the images (1).")
@click.option("--write-patterns", type=FILE, help="Only write the patterns for a real capture.")
@click.option("--patterns", type=FILE, help="IMAGES is a folder captured under these.")
@seed_option
@json_option
def relight(
    images: Path,
    output: Path,
    light: str,
    environment: Path | None,
    ratio: float | None,
    method: str,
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
    from trackkit.appearance.reflectance import Design, ReflectanceField
    from trackkit.io import lights as files
    from trackkit.io.files import check_not_input
    from trackkit.workflows.relighting import write_relit

    direction, snr = numbers_in("--light", light, "X,Y,Z"), None
    if output.suffix.lower() not in (".png", ".jpg", ".jpeg", ".mp4") or not any(direction):
        raise CallError("Write a .png, .jpg or .mp4, under a --light that is not 0,0,0.")
    if patterns:
        check_not_input(output, *images.glob("*"), environment or patterns)
        pictures, design = files.read_capture(images, patterns, gamma)
        field = ReflectanceField.captured(pictures, design)
    else:
        paths, lights = files.read_lights(images)
        check_not_input(write_patterns or output, images, *paths, environment or images)
        with about(images):
            design = Design.of(
                lights, (2 if write_patterns else 1) if ratio is None else ratio, method, seed
            )
        if write_patterns:
            files.write_design(write_patterns, design)
            say(f"{len(design.patterns)} patterns of {len(lights)} lights. Wrote {write_patterns}")
            return
        field = ReflectanceField(files.read_stack(paths, gamma), lights)
        snr = field.through(design) if len(design.patterns) < len(lights) else None
    with keeping_earlier_output(output, images):
        write_relit(output, field, direction, environment, gamma)
    count, total = design.patterns.shape
    quality = f", recovered to {snr:.1f} dB" if snr else ""
    say(f"{total} lights from {counted(count, 'picture')}{quality}. Wrote {output}")
    if as_json:
        print_json({"lights": total, "pictures": count, "snr_db": snr})
