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
    pages,
    papers,
    recover,
    relight,
    results,
    review,
    shapes,
    sound,
    track,
)
from trackkit.cli.shell import Group
from trackkit.version import __version__


@click.group(cls=Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="trackkit")
def main() -> None:
    """Track targets in video on a CPU, with an uncertainty for every estimate."""


main.add_section(
    "Track in video",
    track.track,
    review.review,
    review.doubts,
    pages.pick,
    track.preview,
    configs.configs,
    evaluate.evaluate,
    evaluate.export,
    evaluate.export_mot,
)
main.add_section(
    "From tracks to results",
    results.measure,
    results.kinematics,
    results.plot,
    pages.report,
    results.render,
)
main.add_section(
    "Landmarks and motion capture",
    shapes.convert,
    shapes.train_nssa,
    shapes.filter_,
    shapes.synthesise,
    activity.detect_change,
    activity.classify,
    codec.compress,
    codec.decompress,
)
main.add_section(
    "Cameras", geometry.calibrate, geometry.fuse, geometry.variance_map, geometry.triangulate
)
main.add_section(
    "Heads and sound", heads.train_pose, heads.pose, sound.bearings, sound.track_bearings
)
main.add_section(
    "The papers' other methods",
    illumination.train_illum,
    recover.recover,
    relight.relight,
    papers.plan_pipeline,
    papers.reproduce,
)
