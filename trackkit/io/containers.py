"""Opening a media file with PyAV, in the same way under every supported release."""

from pathlib import Path
from typing import Any

import av

# Releases before 19 fail on a tag that is not UTF-8 unless told otherwise. Later ones have no
# such argument.
_TAG_ARGUMENTS: dict[str, Any] = (
    {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
)


def open_container(path: Path) -> av.container.InputContainer:
    """Open a video or sound file for reading. Raises `av.FFmpegError` if it is neither."""
    # An absolute path cannot be mistaken for a URL, whatever colons it holds.
    return av.open(str(path.absolute()), "r", **_TAG_ARGUMENTS)
