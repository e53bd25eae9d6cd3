"""Reading and writing NumPy's `.npz` and `.npy` files. Nothing in them is unpickled."""

import math
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from trackkit.errors import TrackkitError
from trackkit.io.files import atomic_write, check_file, reporting_os_errors

MAX_UNPACKED_BYTES = 8 * 2**30  # In bytes.
# Reading a damaged file may raise any of these.
READ_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    ValueError,
    RuntimeError,
    SyntaxError,
    TokenError,
)


def read_npz(path: Path) -> dict[str, NDArray[Any]]:
    """Read every array of an `.npz` file, by name. Refuse a damaged or oversized file."""
    check_file(path)
    try:
        with reporting_os_errors(path, "read"), zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
            if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
                raise TrackkitError(f"{path}: it unpacks to more than the limit of 8 GiB.")
            arrays = {}
            for member in members:
                with archive.open(member) as file:
                    name = member.filename.removesuffix(".npy")
                    arrays[name] = read_array(
                        file, _max_unpacked_size(member, path), f"{path}: '{name}'"
                    )
            return arrays
    except READ_ERRORS as error:
        raise TrackkitError(
            f"{path}: not a whole .npz file ({error}). Save it again with numpy.savez."
        ) from error


def _max_unpacked_size(member: zipfile.ZipInfo, archive: Path) -> int:
    """Return a member's claimed size, or less if the archive is too small to unpack to that."""
    max_ratios = {zipfile.ZIP_STORED: 1, zipfile.ZIP_DEFLATED: 1040}
    packed = min(member.compress_size, archive.stat().st_size)
    return min(member.file_size, packed * max_ratios.get(member.compress_type, 10**6))


def read_npy(path: Path) -> NDArray[Any]:
    """Read the array of an `.npy` file. Refuse a damaged or oversized file."""
    check_file(path, MAX_UNPACKED_BYTES)
    try:
        with reporting_os_errors(path, "read"), path.open("rb") as file:
            return read_array(file, path.stat().st_size, f"{path}: the array")
    except READ_ERRORS as error:
        raise TrackkitError(f"{path}: not a whole .npy file ({error}).") from error


def read_array(file: IO[bytes], size: int, name: str) -> NDArray[Any]:
    """Read one array in `.npy` form, after checking its header.

    Args:
        file: A seekable file, positioned at its start.
        size: The most bytes that the file can hold. A header that claims more is refused.
        name: What messages call the array.
    """
    version, npy_format = np.lib.format.read_magic(file), np.lib.format
    read_header = (
        npy_format.read_array_header_1_0 if version == (1, 0) else npy_format.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise TrackkitError(
            f"{name} holds pickled objects, which are unsafe to load. Save it as numbers or text."
        )
    if math.prod(shape) * dtype.itemsize > size:
        raise TrackkitError(f"{name} is cut short of its shape {shape}. Save it again.")
    file.seek(0)
    return npy_format.read_array(file, allow_pickle=False)


def write_npz(path: Path, arrays: Mapping[str, Any]) -> None:
    """Write an uncompressed `.npz`. The same arrays give the same bytes, whenever written."""
    with atomic_write(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as file:
                np.lib.format.write_array(file, np.asarray(array), allow_pickle=False)
