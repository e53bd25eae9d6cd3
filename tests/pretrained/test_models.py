"""Loading models safely, and our graphs against transformers' own loop."""

import hashlib
import json
import os
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

from tests.helpers import ROOT, scene
from trackkit.pretrained import hub

SAM = "facebook/sam2.1-hiera-tiny"
TYPES = ("sam2_video", "sam2_vision_model", "sam2_hiera_det_model")
CALL = ("track", ROOT / "sample_data/face.mp4", "--config", "deep", "--box", "207,118,66,84")


def test_no_config_imports_torch_to_load():
    program = (
        "import sys; from trackkit.cli import main; main(['configs', '--reference'], None, None, "
        "False); sys.exit(bool({'torch', 'transformers', 'onnxruntime'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 0


def test_without_the_extra_the_error_says_how_to_get_it(cli, monkeypatch):
    monkeypatch.setattr(hub, "find_spec", lambda name: None)
    assert "pip install '.[deep]'" in cli(*CALL, status=1).stderr
    assert not list(Path().iterdir())


def write_model(folder, config, weights="model.safetensors"):
    folder.mkdir(parents=True)
    (folder / "config.json").write_text(config if isinstance(config, str) else json.dumps(config))
    (folder / weights).write_bytes(b"weights")
    return str(folder)


def test_keys_that_would_load_code_are_dropped_at_any_depth(tmp_path):
    inner = {"model_type": TYPES[1], "auto_map": {"AutoModel": "a--b.C"}, "size": 3}
    config = {"model_type": TYPES[0], "_attn_implementation": "someone/kernel", "vision": inner}
    found = hub.find_model(write_model(tmp_path / "m", config), TYPES).config
    assert found == {"model_type": TYPES[0], "vision": {"model_type": TYPES[1], "size": 3}}


@pytest.mark.parametrize(
    ("config", "weights", "cause"),
    [
        ({"model_type": "sam2_video"}, "pytorch_model.bin", "no model.safetensors"),
        ({"model_type": "bert"}, "model.safetensors", "type bert"),
        ({"model_type": "sam2_video", "b": {"model_type": "timm"}}, "model.safetensors", "timm"),
        ('{"model_ty', "model.safetensors", "damaged"),
    ],
)
def test_other_files_are_refused(tmp_path, config, weights, cause):
    with pytest.raises(hub.TrackkitError, match=cause):
        hub.find_model(write_model(tmp_path / "m", config, weights), TYPES)


def test_a_download_that_does_not_match_its_hash_is_refused(tmp_path):
    folder = Path(write_model(tmp_path / "model/snapshots/a", {}, "0" * 64))
    (folder / "model.safetensors").symlink_to(folder / ("0" * 64))
    with pytest.raises(hub.TrackkitError, match=f"damaged. Delete {tmp_path / 'model'},"):
        hub.find_model(str(folder), TYPES)


@pytest.mark.parametrize("is_intact", [True, False])
def test_a_download_in_the_shared_store_is_judged_by_its_sha_256(tmp_path, is_intact):
    """The model's blob is then a link to a file that is named by another hash of that length."""
    folder = Path(write_model(tmp_path / "model/snapshots/a", {"model_type": TYPES[0]}, "f" * 64))
    blob = tmp_path / hashlib.sha256(b"weights" if is_intact else b"as published").hexdigest()
    blob.symlink_to(folder / ("f" * 64))
    (folder / "model.safetensors").symlink_to(blob)
    with nullcontext() if is_intact else pytest.raises(hub.TrackkitError, match="damaged"):
        assert hub.find_model(str(folder), TYPES).digest == blob.name


def test_a_default_model_is_the_pinned_commit_whatever_main_is(deep, tmp_path, monkeypatch):
    from huggingface_hub import constants

    pinned, cache = (
        hub.find_model(SAM, TYPES).folder.name,
        tmp_path / f"models--{SAM.replace('/', '--')}",
    )
    for commit in (pinned, "0" * 40):
        write_model(cache / "snapshots" / commit, {"model_type": TYPES[0]})
    (cache / "refs").mkdir()
    (cache / "refs/main").write_text("0" * 40)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path))
    assert hub.find_model(SAM, TYPES).folder == cache / "snapshots" / pinned


def test_without_a_network_the_error_offers_a_folder(deep, tmp_path):
    offline = os.environ | {"HF_HOME": str(tmp_path / "empty"), "HF_HUB_OFFLINE": "1"}
    command = [sys.executable, "-m", "trackkit", *CALL]
    result = subprocess.run(command, env=offline, capture_output=True, text=True)
    assert result.returncode == 1
    assert "156 MB, Apache 2.0" in result.stderr
    assert "cannot download it" in result.stderr
    assert "network.model" in result.stderr


def test_our_graphs_give_the_masks_of_transformers_own_loop(deep):
    import torch
    from transformers import Sam2VideoInferenceSession

    from trackkit.pretrained import loading, sam2_graphs

    built = sam2_graphs.build(hub.find_model(SAM, TYPES), (128, 2, 2))
    encode, recall, decode, memorise = (module for module, _ in built.values())
    pictures, boxes = scene(3, picture=(128, 128))
    corners = torch.tensor([boxes[0, :2].tolist(), (boxes[0, :2] + boxes[0, 2:]).tolist()])
    session = Sam2VideoInferenceSession(video_height=128, video_width=128, dtype=torch.float32)
    prompt = {"point_coords": corners[None, None], "point_labels": torch.tensor([[[2, 3]]])}
    session.add_point_inputs(session.obj_id_to_idx(0), 0, prompt)
    session.obj_with_new_inputs = [0]
    memories, pointers = [], []
    with torch.inference_mode():
        for index, picture in enumerate(torch.tensor(np.array(pictures) / 255).float()):
            theirs = encode.model(session, frame=loading.as_pixels(picture)[0]).pred_masks[0, 0]
            fine, middle, coarse = encode(picture)
            points, marked = torch.column_stack([corners, torch.tensor([2, 3])]), coarse
            if index:
                points = torch.tensor([[0.0, 0, -1]])
                (marked,) = recall(coarse, torch.stack(memories), torch.stack(pointers))
            masks, _, found, _ = decode(
                fine, middle, marked, points, torch.tensor([0.0 + (not index)])
            )
            errors = (masks - theirs).abs().mean(dim=(1, 2))
            assert errors.min() < 0.01 * theirs.abs().mean()
            large = torch.nn.functional.interpolate(theirs[None, None], 128, mode="bilinear")[0, 0]
            memories.insert(
                1, memorise(coarse, large.sigmoid() if index else (large > 0).float())[0]
            )
            pointers.insert(1, found[errors.argmin()])


def test_the_quantised_network_draws_the_mask_that_torch_does(deep):
    from trackkit.pretrained.sam2 import BOTTOM_RIGHT, TOP_LEFT, Sam2, Sam2Settings

    pictures, boxes = scene(2, picture=(224, 224))
    prompt = np.array([[*boxes[0, :2], TOP_LEFT], [*(boxes[0, :2] + boxes[0, 2:]), BOTTOM_RIGHT]])
    masks = []
    for network in (Sam2(Sam2Settings()), Sam2(Sam2Settings(runtime="torch"))):
        first = network.prompted(pictures[0], prompt)
        mask = (first.masks[0] > 0).repeat(4, axis=0).repeat(4, axis=1).astype("f4")
        memories, pointers = np.stack([network.memorise(first, mask)] * 4), first.pointers[[0] * 8]
        masks.append(network.recalled(pictures[1], memories, pointers).masks[0] > 0)
    assert (masks[0] & masks[1]).sum() > 0.9 * (masks[0] | masks[1]).sum() > 0
