"""Self-contained pages. Users' text reaches one only as JSON, and is shown only as text."""

import base64
import json
from importlib.resources import files
from typing import Any

_SKELETON = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>trackkit {name}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>{style}</style>
{body}
<script type="application/json" id="data">{data}</script>
<script>{script}</script>
</html>
"""


def page(name: str, data: Any) -> str:
    def part(file: str) -> str:
        return files(__package__).joinpath(file).read_text(encoding="utf-8")

    safe = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    script = part("shared.js") + part(f"{name}.js")
    return _SKELETON.format(
        name=name, style=part("style.css"), body=part(f"{name}.html"), data=safe, script=script
    )


def embedded(kind: str, data: bytes) -> str:
    """A file as a URL that holds it."""
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"
