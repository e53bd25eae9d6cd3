"""The commands that write HTML pages: `pick` and `report`."""

from pathlib import Path

import click

from trackkit.cli.shell import FILE, Command, end_option, say, start_option
from trackkit.errors import counted


@click.command(cls=Command)
@click.argument("video", type=click.Path())
@click.option("-o", "--output", type=FILE, help="The page to write.  [default: STEM.pick.html]")
@start_option
@end_option
@click.option(
    "--every",
    type=click.IntRange(1, 10**6),
    metavar="N",
    help="Show every Nth frame. By default, up to 400 frames span the video.",
)
def pick(video: str, output: Path | None, start: int, end: int | None, every: int | None) -> None:
    """Write a page for drawing boxes, points and arenas.

    \b
      trackkit pick video.mp4
    """
    from trackkit.io.default_names import numbered_paths, output_path
    from trackkit.io.files import write_text
    from trackkit.render.pages import page
    from trackkit.workflows.picking import pick_data

    stem, data = pick_data(video, start, end, every)
    with output_path(output, numbered_paths(stem, ".pick.html"), video) as path:
        write_text(path, page("pick", data))
    say(f"{counted(len(data['frames']), 'frame')}. Open {path} in a browser.")


@click.command(cls=Command)
@click.argument("folder", type=FILE, metavar="DIR")
@click.option("-o", "--output", type=FILE, help="The page to write.  [default: DIR/report.html]")
@click.option("--arena", type=FILE, help="The scale and the zones.  [default: each run's own]")
def report(folder: Path, output: Path | None, arena: Path | None) -> None:
    """Write a page of plots and videos for the runs in a folder.

    \b
      trackkit report out
    """
    from trackkit.io.files import check_not_input, write_text
    from trackkit.io.tracks.arena import read_layout
    from trackkit.render.pages import page
    from trackkit.workflows.reports import report_data

    output = output or folder / "report.html"
    data = report_data(folder, output, read_layout(arena) if arena else None)
    check_not_input(output, *(path for path in folder.iterdir() if path.suffix != ".html"))
    write_text(output, page("report", data))
    say(f"{counted(len(data['runs']), 'run')}. Open {output} in a browser.")
