"""The `trackkit` command. Commands import the library when they run, so `--help` is instant."""

import click

from trackkit.cli import (
    activity,
    codec,
    configs,
    evaluate,
    geometry,
    heads,
    illumination,
    papers,
    recover,
    relight,
    shapes,
    sound,
    track,
)
from trackkit.cli.shell import Group
from trackkit.version import __version__


@click.group(cls=Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="trackkit")
def main() -> None:
    """Video in, tracks with honest uncertainty out, on a CPU.

    \b
      trackkit track video.mp4 --box 129,80,64,78
      trackkit track video.mp4 --config face_illum
    """


main.add_command(track.track)
main.add_command(evaluate.evaluate)
main.add_command(evaluate.export_mot)
main.add_command(configs.configs)
main.add_command(illumination.train_illum)
main.add_command(shapes.convert)
main.add_command(shapes.train_nssa)
main.add_command(shapes.filter_)
main.add_command(shapes.synthesise)
main.add_command(activity.detect_change)
main.add_command(activity.classify)
main.add_command(codec.compress)
main.add_command(codec.decompress)
main.add_command(geometry.calibrate)
main.add_command(geometry.fuse)
main.add_command(geometry.variance_map)
main.add_command(geometry.triangulate)
main.add_command(heads.train_pose)
main.add_command(heads.pose)
main.add_command(sound.bearings)
main.add_command(sound.track_bearings)
main.add_command(recover.recover)
main.add_command(relight.relight)
main.add_command(papers.plan_pipeline)
main.add_command(papers.reproduce)
