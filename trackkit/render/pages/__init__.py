"""Self-contained HTML pages. A user's text reaches one only as JSON, and is shown only as text."""

import base64
import json
import re
from pathlib import Path
from typing import Any

from trackkit.render.colours import TRACK_COLOURS

_SHARED = Path(__file__).parent
_IMPORT = re.compile(r'^import (\{[^}]*\}) from "([^"]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:async )?(?:const|function|class) (\w+))", re.MULTILINE)
_TEMPLATE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>trackkit {name}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<style>{style}</style>
{body}
<script type="application/json" id="data">{data}</script>
<script type="application/json" id="colours">{colours}</script>
<script>{script}</script>
</html>
"""


def page(name: str, data: Any) -> str:
    """Build the page `pick` or `report` as one HTML text, with `data` as JSON for its script."""
    return build_page(name, _SHARED / f"{name}.html", _SHARED / f"{name}.js", data)


def bundle(entry: Path) -> str:
    """Join a JavaScript module and all that it imports into one script, since a page is one file.

    The modules may use named imports and exports only, and must not import each other in a circle.
    """
    numbers: dict[Path, int] = {}
    parts = ['"use strict";']

    def add(path: Path) -> int:
        if (path := path.resolve()) not in numbers:
            text = _IMPORT.sub(
                lambda found: f"const {found[1]} = module{add(path.parent / found[2])};",
                path.read_text(encoding="utf-8"),
            )
            names = ", ".join(name for _, name in _EXPORT.findall(text))
            numbers[path], body = len(numbers), _EXPORT.sub(r"\1", text)
            parts.append(
                f"const module{numbers[path]} = (() => {{\n{body}return {{{names}}};\n}})();"
            )
        return numbers[path]

    add(entry)
    return "\n".join(parts)


def build_page(name: str, body: Path, script: Path, data: Any) -> str:
    """Join a body, its script's modules and their `data` into one HTML text."""
    # Escaping `<` keeps a `</script>` in the data from ending its element.
    escaped = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return _TEMPLATE.format(
        name=name,
        style=(_SHARED / "style.css").read_text(encoding="utf-8"),
        body=body.read_text(encoding="utf-8"),
        data=escaped,
        colours=json.dumps(TRACK_COLOURS),
        script=bundle(script),
    )


def embedded(media_type: str, data: bytes) -> str:
    """Encode a file's bytes as a `data:` URL."""
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"
