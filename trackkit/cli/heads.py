"""The commands `train-pose` and `pose`."""

from pathlib import Path
from typing import Any

import click

from trackkit.cli.shell import FILE, Command, json_option, keeping_earlier_output, print_json, say
from trackkit.errors import counted


@click.command("train-pose", cls=Command)
@click.argument("images", type=FILE)
@click.option("--poses", type=FILE, help="A CSV of file,pan,tilt and optionally a crop x,y,w,h.")
@click.option(
    "-o", "--output", type=FILE, default="model.npz", show_default=True, help="The model to write."
)
@click.option(
    "--method", default="isomap", metavar="NAME", help="The embedding: isomap, pca, mds or lle."
)
@click.option(
    "--neighbours",
    type=int,
    default=8,
    metavar="K",
    help="The neighbours of each image, for isomap and lle (default 8).",
)
@click.option(
    "--dims",
    type=int,
    metavar="N",
    help="The embedding's dimensions. By default, those at which the residual variance levels off.",
)
@click.option("--box", metavar="X,Y,W,H", help="The head's box in a video's first frame.")
@json_option
def train_pose(
    images: Path, poses: Path | None, output: Path, box: str | None, as_json: bool, **options: Any
) -> None:
    """Learn a head's poses from a folder of images, or a video.

    \b
      trackkit train-pose heads/ --poses heads/poses.csv -o head.npz
    """
    from trackkit.io.files import atomic_write, check_not_input
    from trackkit.io.models.pose import save_pose_model
    from trackkit.render.plots import plot_manifold
    from trackkit.trackers.marks import parse_box
    from trackkit.workflows.heads import PLOT_SUFFIX, train_pose_files

    check_not_input(output, images, poses or images)
    model = train_pose_files(images, poses, parse_box(box) if box else None, **options)
    with keeping_earlier_output(output, images):
        save_pose_model(output, model)
    with atomic_write(plot := output.with_suffix(PLOT_SUFFIX)) as draft:
        plot_manifold(draft, model)
    count, dims = model.embedding.coordinates.shape
    say(f"Learned from {count} images, in {dims} dimensions. Wrote {output}, {plot}")
    if as_json:
        print_json({"images": count, "dims": dims, "residual_variance": model.residuals.tolist()})
    else:
        residuals = " ".join(f"{value:.3f}" for value in model.residuals)
        click.echo(f"residual variance by dimension: {residuals}")


@click.command(cls=Command)
@click.argument("images", nargs=-1, required=True, type=FILE, metavar="IMAGE...")
@click.option("--model", type=FILE, required=True, help="A model from train-pose.")
@click.option("-o", "--output", type=FILE, required=True, help="The CSV file to write.")
@click.option(
    "--method",
    default="default",
    metavar="NAME",
    help="The estimator: default, which matches gradients, or manifold.",
)
def pose(images: tuple[Path, ...], model: Path, output: Path, method: str) -> None:
    """Estimate a head's pan and tilt in still images.

    \b
      trackkit pose a.jpg b.jpg --model head.npz -o poses.csv
    """
    from trackkit.io.files import check_not_input
    from trackkit.io.models.pose import load_pose_model
    from trackkit.workflows.heads import write_poses

    check_not_input(output, model, *images)
    count = write_poses(images, load_pose_model(model), output, method)
    say(f"{counted(count, 'image')}. Wrote {output}")
