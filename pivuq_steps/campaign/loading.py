"""Reading a campaign file."""

from pathlib import Path
from typing import Any

import yaml

from pivuq_steps.errors import InputError
from pivuq_steps.io.text import read_text


class _Loader(yaml.SafeLoader):
    """Keeps keys as they are written (010, no, 1.50), and refuses a repeated one instead of dropping the first."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != "tag:yaml.org,2002:merge":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f'the key "{key.value}" is repeated', problem_mark=key.start_mark
                    )
                seen.add(key.value)
                key.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, deep)


def read_settings(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file."""
    text = read_text(path)
    try:
        settings = yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"{path}{f', line {mark.line + 1}' if mark else ''}: {getattr(error, 'problem', error)}. "
            "Check the YAML there: indent with spaces, give each key once, and quote a pattern that starts with *."
        ) from None
    if not isinstance(settings, dict):
        raise InputError(f'{path} holds no keys. A campaign needs at least "cases:", with a name and its "images:".')
    return settings
