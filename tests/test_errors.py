"""An error names functions to a program, and commands to a user of the command line."""

import numpy as np
import pytest

import trackkit
from trackkit.errors import command_line_terms


def train_illum_from_another_tracker(_):
    trackkit.train_illum(np.zeros((3, 32, 32, 3), np.uint8), [(4, 4, 16, 16)] * 3, config="default")


@pytest.mark.parametrize(
    ("call", "file", "function", "command"),
    [
        (trackkit.load_model, "a.npz", "`train_nssa`", "trackkit train-nssa"),
        (trackkit.load_pose_model, "a.npz", "`train_pose`", "trackkit train-pose"),
        (train_illum_from_another_tracker, "a.npz", "`train_illum`", "train-illum"),
        (trackkit.decompress, "a.npz", "`compress`", "trackkit compress"),
        (trackkit.read_shapes, "a.tkz", "`decompress`", "trackkit decompress"),
    ],
)
def test_a_remedy_is_in_the_callers_terms(tmp_path, call, file, function, command):
    with (path := tmp_path / file).open("wb") as stream:
        np.savez(stream, other=np.zeros(1))
    with pytest.raises(trackkit.TrackkitError, match=function) as raised:
        call(path)
    assert command not in str(raised.value)
    with command_line_terms(), pytest.raises(trackkit.TrackkitError, match=command):
        call(path)
