"""Self-contained HTML pages. A user's text reaches one only as JSON, and is shown only as text."""

import base64
import json
from collections.abc import Iterable
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any

from trackkit.render.colours import TRACK_COLOURS

_SHARED = files(__package__)
_SCRIPTS = {"pick": ("regions", "drawing", "pick"), "report": ("report",)}
_TEMPLATE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>trackkit {name}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<style>{style}</style>
{body}
<script type="application/json" id="data">{data}</script>
<script>{script}</script>
</html>
"""


def page(name: str, data: Any) -> str:
    """Build the page `pick` or `report` as one HTML text, with `data` as JSON for its script."""
    return build_page(name, _SHARED / f"{name}.html", shared_scripts(*_SCRIPTS[name]), data)


def shared_scripts(*names: str) -> list[Traversable]:
    """Find some of this folder's scripts, after the one that every page needs."""
    return [_SHARED / f"{name}.js" for name in ("shared", *names)]


def build_page(name: str, body: Traversable, scripts: Iterable[Traversable], data: Any) -> str:
    """Join a body, its scripts and their `data` into one HTML text."""
    # Escaping `<` keeps a `</script>` in the data from ending its element.
    escaped = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return _TEMPLATE.format(
        name=name,
        style=(_SHARED / "style.css").read_text(encoding="utf-8"),
        body=body.read_text(encoding="utf-8"),
        data=escaped,
        script=f'"use strict";\nconst TRACK_COLOURS = {json.dumps(TRACK_COLOURS)};\n'
        + "".join(script.read_text(encoding="utf-8") for script in scripts),
    )


def embedded(media_type: str, data: bytes) -> str:
    """Encode a file's bytes as a `data:` URL."""
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"
