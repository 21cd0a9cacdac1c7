"""Reading a campaign file."""

from pathlib import Path
from typing import Any

import yaml

from pivuq_steps.campaign.sheet import read_sheet
from pivuq_steps.errors import InputError, concerning
from pivuq_steps.io import limits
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
    """The mapping in a YAML file, with the cases of its sample sheet if it names one."""
    text = read_text(path, limits.SETTINGS_BYTES)
    try:
        with concerning(str(path)):
            _check_size(text)
        settings = yaml.load(text, _Loader)
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"{path}{f', line {mark.line + 1}' if mark else ''}: {getattr(error, 'problem', error)}. "
            "Check the YAML there: indent with spaces, give each key once, and quote a pattern that starts with *."
        ) from None
    if not isinstance(settings, dict):
        raise InputError(f'{path} holds no keys. A campaign needs at least "cases:", with a name and its "images:".')
    return {
        key: read_sheet(path.parent / value) if str(key).lower() == "cases" and isinstance(value, str) else value
        for key, value in settings.items()
    }


def _check_size(text: str) -> None:
    """Count the values as they would be with every alias written out, and the depth of the nesting."""
    sizes: dict[str | None, float] = {}
    opened: list[tuple[str | None, float]] = []
    total = 0.0
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, total))
            sizes[event.anchor] = limits.SETTINGS_VALUES  # until it closes, an alias of it would hold itself
            limits.within(len(opened), limits.SETTINGS_DEPTH, "levels of nesting")
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor] = total - start
        total += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        limits.within(total, limits.SETTINGS_VALUES, "or more values")
