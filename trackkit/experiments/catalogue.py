"""The list of the experiments, and running one by its name."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from trackkit.errors import CallError, option

if TYPE_CHECKING:
    from trackkit.experiments.report import Report

_MOCAP = "a folder of recordings of one activity"
_CLIP = "a folder with video.mp4 and groundtruth.txt"
# Each experiment has its source, and a description of the real data that it takes, if any.
EXPERIMENTS = {
    "sensor-table": ("Das 2010, §2.4", ""),
    "modelling-error": ("Das 2010, §3.7.1", _MOCAP),
    "eis-gordon": ("Das 2010, §3.7.2", ""),
    "clutter": ("Das 2010, §3.7.3", _MOCAP),
    "landmark-video": ("Das 2010, §3.7.4", ""),
    "change-detection": ("Das 2010, §3.7.6", "a folder with steady/ recordings and one change.*"),
    "rate-distortion": ("Das 2010, §3.7.9", _MOCAP),
    "classification": ("Das 2010, §3.7.10", "a folder with a folder for each activity"),
    "occlusion": ("Das 2010, §4.4.3", ""),
    "changing-light": ("Das 2010, fig. 4.9", _CLIP),
    "sparse-sequences": ("Das 2010, §5.4", ""),
    "pafimocs-video": ("Sarkar et al. 2013, §V-B", ""),
    "projective-moments": ("Sankaranarayanan 2009, ch. 3 and 4", ""),
    "view-noise": ("Sankaranarayanan 2009, §4.1.4", ""),
    "heights": ("Sankaranarayanan 2009, §4.2.2", ""),
    "acoustic-video": ("Sankaranarayanan 2009, §5.7", _CLIP),
    "imh-speed": ("Sankaranarayanan 2009, §6.4.1", ""),
    "imh": ("Sankaranarayanan 2009, §6.4.2", ""),
    "hybrid-sensing": ("Sankaranarayanan 2009, §7.4.1", "an .lp set"),
    "embeddings": ("The Isomap tracking thesis, ch. 3 and 5", "a folder of images of one head"),
}


def reproduce(name: str, data: Path | None = None, seed: int = 0, seeds: int = 5) -> "Report":
    """Rerun one of the papers' experiments with trackkit's code.

    Args:
        name: The experiment, such as `sensor-table`. The command `trackkit reproduce` lists them,
            with their sources and the real data that each takes.
        data: The path of real data, for an experiment that takes any. By default the data is
            simulated.
        seed: The first seed of the random numbers.
        seeds: The number of seeds to run it with, from 1 to 1,000.

    Returns:
        A `Report` with the measured figures beside the paper's, and whether its claims hold.

    Raises:
        TrackkitError: If the name is unknown, or the experiment cannot use the data.
    """
    import numpy as np

    from trackkit import blas
    from trackkit.experiments.report import over_seeds

    if name not in EXPERIMENTS:
        raise CallError(f"Unknown experiment '{name}'. Choose from: {', '.join(EXPERIMENTS)}.")
    if data and not EXPERIMENTS[name][1]:
        raise CallError(f"{name} is a simulation, and takes no {option('data')}.")
    if not 1 <= seeds <= 1000:
        raise CallError(f"{option('seeds')} must be from 1 to 1,000.")
    module = import_module(f"trackkit.experiments.{name.replace('-', '_')}")
    with blas.limiter()():
        rngs = (np.random.default_rng(seed + n) for n in range(seeds))
        reports = [module.run(rng, *[Path(data)] if data else []) for rng in rngs]
    return replace(over_seeds(reports), setup=module.SETUP)
