"""The commands `eval`, `export` and `export-mot`."""

from pathlib import Path

import click

from trackkit.cli.geometry import parse_size
from trackkit.cli.shell import FILE, Command, end_option, json_option, print_json, say, start_option


@click.command("eval", cls=Command)
@click.argument("result", type=FILE)
@click.argument("truth", type=FILE)
@click.option("--track", type=int, metavar="ID", help="The track to score, if there are several.")
@click.option(
    "--radius",
    type=float,
    metavar="DISTANCE",
    help="The distance within which positions match.  [default: 1 m, or half a body in pixels]",
)
@start_option
@end_option
@json_option
def evaluate(
    result: Path,
    truth: Path,
    track: int | None,
    start: int,
    end: int | None,
    radius: float | None,
    as_json: bool,
) -> None:
    """Score a result against the ground truth.

    For one box, RESULT and TRUTH are each a tracks.csv, or a file with x,y,w,h on a line for each
    frame. For landmarks, they are landmark files of any format. For many objects, each is a
    tracks.csv, a ground.csv, a table of frame,id,x,y in metres or pixels, or labels from
    MOTChallenge, CVAT, VIA, COCO or YOLO.

    \b
      trackkit eval video.tracks.csv groundtruth.txt
    """
    from trackkit.workflows.scoring import score_files

    scores = score_files(result, truth, track, start, end, radius)
    if as_json:
        print_json(scores)
        return
    for name, value in scores.items():
        click.echo(f"{name:<14}{value if isinstance(value, int) else format(value, '.3f')}")


@click.command(cls=Command)
@click.argument("tracks", type=FILE, metavar="TRACKS.csv")
@click.option(
    "--to",
    "kind",
    type=click.Choice(["mot", "cvat", "coco", "yolo", "ctc"], case_sensitive=False),
    required=True,
    help="The format to write.",
)
@click.option(
    "-o",
    "--output",
    type=FILE,
    required=True,
    help="The file to write, or for yolo and ctc the folder.",
)
@click.option("--label", help="One class for all. By default it is each track's label, or object.")
@click.option("--images", type=FILE, metavar="DIR", help="Write the labelled frames there too.")
@click.option("--image-size", metavar="WxH", help="The frames' size, if the video is not at hand.")
def export(
    tracks: Path,
    kind: str,
    output: Path,
    label: str | None,
    images: Path | None,
    image_size: str | None,
) -> None:
    """Write a run's boxes and masks as labels for another tool.

    \b
      trackkit export mouse.tracks.csv --to yolo -o dataset/labels --images dataset/images
    """
    from trackkit.workflows.exporting import export_labels

    count = export_labels(tracks, kind, output, label, parse_size(image_size), images)
    say(f"{tracks}: {count} rows. Wrote {output}")


@click.command("export-mot", cls=Command)
@click.argument("tracks", type=FILE)
@click.option("-o", "--output", type=FILE, required=True, help="The text file to write.")
def export_mot(tracks: Path, output: Path) -> None:
    """Write a tracks.csv in MOTChallenge's format, as `export --to mot` does.

    \b
      trackkit export-mot hall.tracks.csv -o hall.txt
    """
    from trackkit.workflows.exporting import export_labels

    say(f"{tracks}: {export_labels(tracks, 'mot', output)} rows. Wrote {output}")
