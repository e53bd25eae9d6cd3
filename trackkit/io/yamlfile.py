"""Reading and writing YAML. Nothing is executed, and a small file cannot expand to a huge one."""

import re
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import yaml

from trackkit.errors import TrackkitError
from trackkit.io.files import read_text

MAX_BYTES = 2**20
MAX_VALUES = 100_000


class _Loader(yaml.SafeLoader):
    """Refuses a key given twice, and keeps a key such as `010` or `1.10` as it was typed."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        """Build a mapping, after checking that its keys are distinct."""
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"'{key.value}' is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
                is_number = key.tag.rpartition(":")[2] in ("int", "float", "timestamp")
                if is_number and not re.fullmatch(r"0|-?[1-9][0-9]*", key.value):
                    key.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, deep)


def read_yaml(path: Path) -> Any:
    """Read the value in a YAML file of at most 1 MiB."""
    return parse_yaml(read_text(path, MAX_BYTES), str(path))


def parse_yaml(text: str, source: str) -> Any:
    """Parse a YAML text. `source` is what error messages call it."""
    # Editors indent with tabs and web pages with no-break spaces. YAML allows neither.
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(4), text.replace("\xa0", " "))
    text = re.sub(r"(?m)[ \t]+$", "", text)
    try:
        loader = _Loader(text)
        if (root := loader.get_single_node()) is None:
            return None
        _refuse_expansion(root, source)
        return loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise TrackkitError(
            f"{source}{line}: broken YAML: {error.problem}. Check its colons, brackets and indents."
        ) from error
    except (yaml.YAMLError, ValueError, TypeError, RecursionError) as error:
        raise TrackkitError(f"{source}: broken YAML: {str(error).splitlines()[0]}.") from error


def _refuse_expansion(root: yaml.Node, source: str) -> None:
    """Refuse a document whose aliases expand to too many values or too much text."""
    pending, count, characters = [root], 1, 0
    while pending:
        node = pending.pop()
        if isinstance(node, yaml.CollectionNode):
            count += len(node.value)
            is_mapping = isinstance(node, yaml.MappingNode)
            pending += [part for pair in node.value for part in pair] if is_mapping else node.value
        else:
            characters += len(node.value)
        if count > MAX_VALUES or characters > 2 * MAX_BYTES:
            size = f"{MAX_VALUES:,} values" if count > MAX_VALUES else "2 MiB of text"
            raise TrackkitError(f"{source}: it expands to more than {size}. Remove its aliases.")


def format_yaml(value: Any, flow: bool = False) -> str:
    """Format a value as YAML with its keys in order, and in inline style if `flow`."""
    return yaml.safe_dump(
        value, sort_keys=False, allow_unicode=True, width=1000, default_flow_style=flow
    )
