"""The `.tkz` file: what it keeps, what it refuses, and that old ones decode to the same bits."""

import hashlib
import io
import json
import os
import subprocess
import sys
import tracemalloc
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import trackkit
from tests.helpers import ROOT
from trackkit import ShapeSequence, TrackkitError
from trackkit.codec import fields
from trackkit.io.tkz import chunks, header
from trackkit.simulate.walkers import walker

STORED = ROOT / "tests/stored/tkz_v1"
DIGESTS = """
import hashlib, json, sys, pathlib, trackkit
folder = pathlib.Path(sys.argv[1])
model = trackkit.load_model(folder / "model.npz")
points = {p.name: trackkit.decompress(p, model=model).points for p in folder.glob("*.tkz")}
print(json.dumps({name: hashlib.sha256(p.tobytes()).hexdigest() for name, p in points.items()}))
"""


@cache
def three_blocks():
    sequence = walker(np.zeros(3000), np.random.default_rng(0)).landmarks([0, 1, 2])
    extras = {"force": np.arange(6000.0).reshape(-1, 2)}
    data = trackkit.compress(
        replace(sequence, frames=np.arange(3000) * 2, extras=extras), max_error=0.01
    )
    return data, trackkit.decompress(data)


def flipped(data, place):
    return data[:place] + bytes([data[place] ^ 16]) + data[place + 1 :]


def sealed(described, *payloads):
    """Build a file whose checksums are right, whatever it holds."""
    parts = [chunks.chunk(n, p, chunks.seed_from(described)) for n, p in enumerate(payloads, 1)]
    head = chunks.chunk(0, described)
    return chunks.SIGNATURE + head + b"".join(parts) + head * (len(parts) > 1)


@pytest.mark.parametrize("setting", [{}, {"NUMBA_DISABLE_JIT": "1"}])
def test_stored_files_decode_to_the_same_bits_compiled_or_not(setting):
    command = [sys.executable, "-c", DIGESTS, str(STORED)]
    found = subprocess.run(
        command, env=os.environ | setting, capture_output=True, check=True, cwd=ROOT
    )
    assert json.loads(found.stdout) == json.loads((STORED / "sha256.json").read_text())


def test_a_stored_file_opens_whole():
    sequence = trackkit.decompress(STORED / "bounded.tkz")
    assert (sequence.names[0], sequence.fps, sequence.units) == ("head", 60, "m")
    assert sequence.frames.tolist() == list(range(5, 65))
    assert sequence.extras["notes"].tolist() == [b"left", b"right"]
    assert sequence.confidence[7, 3] == 0.5


@pytest.mark.parametrize(("start", "end"), [(0, 1), (999, 1001), (1500, None), (2999, 9999)])
def test_a_range_is_the_same_as_in_the_whole(start, end):
    data, whole = three_blocks()
    part = trackkit.decompress(data, start=start, end=end)
    assert np.array_equal(part.points, whole.points[start:end])
    assert np.array_equal(part.frames, whole.frames[start:end])
    assert np.array_equal(part.extras["force"], whole.extras["force"][start:end])


def test_damage_costs_one_block(caplog):
    data, whole = three_blocks()
    middle = len(data) // 2
    for damaged in (flipped(data, middle), data[:middle] + data[middle + 7 :]):
        with pytest.raises(TrackkitError, match=r"frames 1000-1999 .* `salvage=True`"):
            trackkit.decompress(damaged)
        assert np.array_equal(trackkit.decompress(damaged, start=2000).points, whole.points[2000:])
        saved, kept = trackkit.decompress(damaged, salvage=True), np.r_[:1000, 2000:3000]
        assert np.array_equal(saved.points[kept], whole.points[kept])
        assert np.isnan(saved.points[1000:2000]).all()
        assert (np.diff(saved.frames) > 0).all()
        assert "1000-1999 are lost" in caplog.text


def test_the_command_offers_its_flag_for_a_damaged_file(cli, tmp_path):
    data, _ = three_blocks()
    (tmp_path / "a.tkz").write_bytes(flipped(data, len(data) // 2))
    assert "--salvage" in cli("decompress", "a.tkz", status=1).stderr


def test_a_lost_start_or_end_is_salvaged():
    data, whole = three_blocks()
    assert np.array_equal(
        trackkit.decompress(bytes(40) + data[40:], salvage=True).points, whole.points
    )
    saved = trackkit.decompress(data[: len(data) // 2], salvage=True)
    assert np.array_equal(saved.points[:1000], whole.points[:1000])


def test_every_altered_byte_and_every_truncation_is_refused():
    data = (STORED / "bounded.tkz").read_bytes()
    for place in range(len(data)):
        for damaged in (flipped(data, place), data[:place]):
            with pytest.raises(TrackkitError):
                trackkit.decompress(damaged)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data[:-400], "truncated"),
        (lambda data: data + data, "added to"),
        (lambda data: data[:8] + b"\2" + data[9:], "version 2.*Upgrade"),
        (lambda data: data.replace(b"\r\n", b"\n"), "as text"),
        (lambda data: b"PK\3\4" + data, r"not a \.tkz"),
    ],
)
def test_the_cause_is_named(change, cause):
    with pytest.raises(TrackkitError, match=cause):
        trackkit.decompress(change(three_blocks()[0]))


def test_a_block_of_another_recording_is_refused():
    first, second = (
        trackkit.compress(ShapeSequence(np.full((9, 2, 2), n)), max_error=1) for n in (1.0, 9.0)
    )
    starts = [chunks.scan(io.BytesIO(data), False).extents[1][0] - 6 for data in (first, second)]
    with pytest.raises(TrackkitError, match="checksum"):
        trackkit.decompress(first[: starts[0]] + second[starts[1] :])


@pytest.mark.parametrize("shape", [(2**50, 30, 3), (10, 2**40, 3), (2**22, 30, 3), (5, 5, 9)])
def test_an_absurd_size_is_refused_before_it_is_allocated(shape):
    data = sealed(header.to_bytes(header.Header(shape, np.dtype("<f8"), 5)), b"x")
    tracemalloc.start()
    with pytest.raises(TrackkitError, match=r"claims|missing"):
        trackkit.decompress(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**26


@pytest.mark.parametrize("path", sorted(STORED.glob("*.tkz")), ids=lambda path: path.stem)
def test_mutations_behind_good_checksums_never_give_wrong_numbers(path):
    model, rng = trackkit.load_model(STORED / "model.npz"), np.random.default_rng(0)
    contents = chunks.scan(io.BytesIO(path.read_bytes()), False)
    plain = fields.FieldReader(contents.header).unpacked(2**20)
    parts, refused = [plain.take(plain.remaining), *map(contents.read, contents.extents)], 0
    true = hashlib.sha256(trackkit.decompress(path, model=model).points.tobytes()).digest()
    for _ in range(150):
        mutant, n = list(map(bytearray, parts)), rng.integers(len(parts))
        place = int(len(mutant[n]) * rng.random() ** 2)
        mutant[n][place : place + rng.integers(3)] = rng.bytes(rng.integers(1, 3))
        refused += 1
        with suppress(TrackkitError):
            data = sealed(fields.packed(bytes(mutant[0])), *map(bytes, mutant[1:]))
            found = trackkit.decompress(data, model=model).points
            assert hashlib.sha256(found.tobytes()).digest() == true or n == 0
            refused -= 1
    assert refused > 50
