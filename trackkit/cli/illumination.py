"""The command `train-illum`."""

from pathlib import Path

import click

from trackkit.cli.shell import FILE, Command, end_option, keeping_earlier_output, say, start_option


@click.command("train-illum", cls=Command)
@click.argument("video")
@click.argument("boxes", type=FILE)
@click.option(
    "-o",
    "--output",
    type=FILE,
    default="illum.yaml",
    show_default=True,
    help="The config to write.",
)
@click.option(
    "--config",
    default="pafimocs",
    show_default=True,
    metavar="NAME|FILE",
    help="The pfmt or pafimocs config to start from.",
)
@start_option
@end_option
def train_illum(
    video: str, boxes: Path, output: Path, config: str, start: int, end: int | None
) -> None:
    """Learn a PF-MT or PaFiMoCS config from labelled frames.

    BOXES has x,y,w,h on a line for each frame from 0, or a header with a frame column. A plot of
    the illumination's sparsity is written beside the config.

    \b
      trackkit train-illum video.mp4 boxes.txt --end 60 -o mine.yaml
    """
    from trackkit.workflows.illumination import train_illum_files

    with keeping_earlier_output(output, video, boxes):
        stretch, plot = train_illum_files(video, boxes, output, config, start, end)
    mean_support, total = stretch.supports[1:].sum(axis=1).mean(), stretch.supports.shape[1]
    say(
        f"{video}: over {len(stretch.frames)} frames the light takes {mean_support:.1f} of {total} "
        f"coefficients. Wrote {output}, {plot}"
    )
