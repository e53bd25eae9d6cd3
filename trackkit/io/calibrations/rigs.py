"""Several named cameras in one file: Anipose's and Pose2Sim's `calibration.toml`."""

from dataclasses import replace

from trackkit.errors import about
from trackkit.geometry.cameras import Camera
from trackkit.io.calibrations.document import Document, Keys
from trackkit.io.calibrations.pinhole import in_metres, pinhole_camera
from trackkit.io.formats import Format


def _sections(document: Document) -> dict[str, Keys]:
    entries = document.keys.entries.items()
    sections = {name: Keys(value) for name, value in entries if isinstance(value, dict)}
    return {
        name: keys for name, keys in sections.items() if "camera_matrix" in keys or "rvec" in keys
    }


def read(document: Document) -> list[Camera]:
    """Read each section's camera, in the file's order."""
    cameras, unit = [], document.keys.metres_per_unit()
    for section, keys in _sections(document).items():
        document.keys.get(section)
        name = str(keys.get("name", section))
        with about(f"camera {name}"):
            unit = keys.metres_per_unit() or unit
            cameras.append(replace(pinhole_camera(keys, f"{document.path}, {name}"), name=name))
        keys.warn_of_others(f"{document.path}, {name}")
    return in_metres(document.path, cameras, unit)


FORMAT = Format("a calibration.toml", lambda document: bool(_sections(document)), read)
