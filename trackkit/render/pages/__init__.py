"""Self-contained HTML pages. A user's text reaches one only as JSON, and is shown only as text."""

import base64
import json
from importlib.resources import files
from typing import Any

_SCRIPTS = {
    "pick": ("regions", "drawing", "pick"),
    "report": ("report",),
    "review": ("regions", "drawing", "review_view", "review_editing", "review"),
}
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
    """Build one of the pages as one HTML text, with `data` as JSON for its script."""

    def read_asset(file: str) -> str:
        return files(__package__).joinpath(file).read_text(encoding="utf-8")

    # Escaping `<` keeps a `</script>` in the data from ending its element.
    escaped = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    script = "".join(read_asset(f"{part}.js") for part in ("shared", *_SCRIPTS[name]))
    return _TEMPLATE.format(
        name=name,
        style=read_asset("style.css"),
        body=read_asset(f"{name}.html"),
        data=escaped,
        script=script,
    )


def embedded(media_type: str, data: bytes) -> str:
    """Encode a file's bytes as a `data:` URL."""
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"
