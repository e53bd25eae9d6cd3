"""The pose model's file: a versioned `.npz` of plain arrays, laid out in `docs/heads.md`."""

import os
from pathlib import Path

import numpy as np

from trackkit.appearance import heads, manifold
from trackkit.appearance.heads import PoseModel
from trackkit.errors import TrackkitError, check_version, in_callers_terms
from trackkit.io.arrays import read_npz, write_npz

FORMAT = "trackkit pose model"
VERSION = 1


def save_pose_model(path: str | os.PathLike[str], model: PoseModel) -> None:
    """Write a pose model to a file that `load_pose_model` reads.

    Args:
        path: The `.npz` file to write. An existing file is replaced.
        model: A model from `train_pose`.

    Raises:
        TrackkitError: If the file cannot be written.
    """
    embedding = model.embedding
    arrays = {
        "format": FORMAT,
        "version": VERSION,
        "pictures": model.pictures,
        "residuals": model.residuals,
        "method": embedding.method,
        "neighbours": embedding.neighbours,
        "coordinates": embedding.coordinates,
        "aspect": model.aspect,
        "cropped": model.cropped,
    }
    write_npz(Path(path), arrays if model.poses is None else arrays | {"poses": model.poses})


def load_pose_model(path: str | os.PathLike[str]) -> PoseModel:
    """Read a pose model from a file.

    Args:
        path: An `.npz` file from `save_pose_model` or `trackkit train-pose`.

    Returns:
        The `PoseModel`, for `estimate_pose` or for `track` with `config="head_pose"`.

    Raises:
        TrackkitError: If the file is not a pose model, is damaged, or has a newer format.
    """
    arrays = read_npz(Path(path))
    if str(arrays.get("format")) != FORMAT:
        maker = in_callers_terms("`trackkit train-pose`", "`train_pose` and `save_pose_model`")
        raise TrackkitError(f"{path}: not a pose model. Make one with {maker}.")
    try:
        check_version(path, int(arrays["version"]), VERSION)
        pictures = arrays["pictures"]
        coordinates = arrays["coordinates"]
        poses = arrays.get("poses")
        method = str(arrays["method"])
        neighbours = int(arrays["neighbours"])
        aspect = float(arrays["aspect"])
        is_valid = {
            "pictures": pictures.dtype == np.uint8
            and pictures.shape[1:] == (heads.PICTURE_SIDE,) * 2,
            "coordinates": coordinates.shape[:-1] == pictures.shape[:1]
            and np.isfinite(coordinates).all(),
            "poses": poses is None
            or (poses.shape == (len(pictures), 2) and np.isfinite(poses).all()),
            "method": method in manifold.METHODS and 1 < neighbours < len(pictures),
            "aspect": 0 < aspect < np.inf,
        }
        if not all(is_valid.values()):
            raise KeyError(min(is_valid, key=lambda key: bool(is_valid[key])))
        embedding = manifold.Embedding(
            method, neighbours, heads.pixel_vectors(pictures), coordinates
        )
        return PoseModel(
            pictures, embedding, poses, arrays["residuals"], aspect, bool(arrays["cropped"])
        )
    except (KeyError, ValueError, TypeError) as error:
        raise TrackkitError(
            f"{path}: a damaged pose model (at {error}). Train it again."
        ) from error
