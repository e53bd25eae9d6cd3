"""The shape model's file: a versioned `.npz` of plain arrays, laid out in `docs/shapes.md`."""

import os
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError, check_version, in_callers_terms
from trackkit.io.arrays import read_npz, write_npz
from trackkit.shapes.dynamics import METHODS, Chart, Dynamics
from trackkit.shapes.model import ShapeModel
from trackkit.shapes.prior import MotionPrior

FORMAT = "trackkit shape model"
VERSION = 1


def save_model(path: str | os.PathLike[str], model: ShapeModel) -> None:
    """Write a shape model to a file that `load_model` reads.

    Args:
        path: The `.npz` file to write. An existing file is replaced.
        model: The model. `train_nssa` returns a `Training`, whose `model` is the one to pass.

    Raises:
        TrackkitError: If the file cannot be written.
    """
    dynamics, prior = model.dynamics, model.prior
    optional = {"names": model.names, "units": model.units, "fps": model.fps}
    arrays = {
        "format": FORMAT,
        "version": VERSION,
        "method": dynamics.chart.name,
        **{key: value for key, value in optional.items() if value is not None},
        "size": model.size,
        "shape": prior.shape,
        "basis": dynamics.chart.basis,
        "transition": dynamics.transition,
        "noise": dynamics.noise,
        "spread": dynamics.spread,
        "rigid_sd": model.rigid_sd,
        "prior_mean": prior.mean,
        "prior_covariance": prior.covariance,
        "limits": model.limits,
    }
    write_npz(Path(path), arrays)


def load_model(path: str | os.PathLike[str]) -> ShapeModel:
    """Read a shape model from a file.

    Args:
        path: An `.npz` file from `save_model` or `trackkit train-nssa`.

    Returns:
        The `ShapeModel`, for `filter_shapes`, `synthesise`, `detect_change`, `classify`, `compress`
        or `track_landmarks`.

    Raises:
        TrackkitError: If the file is not a shape model, is damaged, or has a newer format.
    """
    arrays = read_npz(Path(path))
    if str(arrays.get("format")) != FORMAT:
        maker = in_callers_terms("`trackkit train-nssa`", "`train_nssa` and `save_model`")
        raise TrackkitError(f"{path}: not a shape model. Make one with {maker}.")
    try:
        check_version(path, int(arrays["version"]), VERSION)
        (landmarks, dims), (_, rank) = arrays["shape"].shape, arrays["basis"].shape
        size, square = landmarks * dims, (rank, rank)
        expected = {"size": (), "shape": (landmarks, dims), "basis": (size, rank), "rigid_sd": (2,)}
        expected |= {"transition": square, "noise": square, "spread": square, "limits": (4,)}
        expected |= {"prior_mean": (3 * size,), "prior_covariance": (3 * size, 3 * size)}
        for key, shape in expected.items():
            if arrays[key].shape != shape or not np.isfinite(arrays[key]).all():
                raise KeyError(key)
        if (method := str(arrays["method"])) not in METHODS:
            raise KeyError("method")
        if "names" in arrays and arrays["names"].shape != (landmarks,):
            raise KeyError("names")
        chart = Chart(method, arrays["shape"], arrays["basis"])
        return ShapeModel(
            tuple(map(str, arrays["names"])) if "names" in arrays else None,
            str(arrays["units"]) if "units" in arrays else None,
            float(arrays["fps"]) if "fps" in arrays else None,
            float(arrays["size"]),
            MotionPrior(arrays["shape"], arrays["prior_mean"], arrays["prior_covariance"]),
            Dynamics(chart, arrays["transition"], arrays["noise"], arrays["spread"]),
            arrays["rigid_sd"],
            arrays["limits"],
        )
    except (KeyError, ValueError, TypeError) as error:
        raise TrackkitError(
            f"{path}: a damaged shape model (at {error}). Train it again."
        ) from error
