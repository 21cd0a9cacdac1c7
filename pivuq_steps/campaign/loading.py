"""Reading a campaign file, with advice for what is wrong in it."""

import difflib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pivuq_steps.campaign.model import Campaign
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


def validated(settings: Mapping[str, Any], source: Path) -> Campaign:
    """The campaign that `settings` describe; `source` names the file in messages."""
    try:
        return Campaign.model_validate(settings)
    except ValidationError as error:
        raise InputError("\n".join(f"{source}: {_advice(problem)}" for problem in error.errors())) from None


def _advice(problem: ErrorDetails) -> str:
    location = [part for part in problem["loc"] if part != "[key]"]
    keys = [part for part in location if isinstance(part, str)]
    key = ".".join(keys)
    match problem["type"]:
        case "extra_forbidden":
            return f'unknown key "{key}". {_suggestion(keys)}'
        case "missing":
            return f'the key "{key}" is missing. Add it.'
        case "value_error":
            return f"{key}: {problem['ctx']['error']}.".removeprefix(": ")
        case "model_type" | "dict_type":
            return f"{key} must hold keys with values, indented below it, not {problem['input']!r}."
        case "too_short":
            return f"{key} is empty. Give at least one entry."
        case _:
            return f"{key}: {problem['msg'].replace('Input should', 'it should')}, not {problem['input']!r}."


def _suggestion(keys: list[str]) -> str:
    *parents, unknown = keys
    models = dict(sections(Campaign, ()))
    here = next(
        list(model.model_fields)
        for place, model in models.items()
        if len(place) == len(parents)
        and all(step in (parent, "<name>") for step, parent in zip(place, parents, strict=True))
    )
    if nearest := difflib.get_close_matches(unknown.lower(), here, 1):
        return f'Did you mean "{nearest[0]}"?'
    for place, model in models.items():
        if unknown in model.model_fields:
            return f"It belongs {'under ' + '.'.join(place) if place else 'at the top level'}."
    return f"The keys here are {', '.join(here)}."


def sections(annotation: Any, place: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], type[BaseModel]]]:
    """Every model within `annotation`, with the keys that lead to it."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield place, annotation
        for name, field in annotation.model_fields.items():
            yield from sections(field.annotation, (*place, name))
    else:
        named = getattr(annotation, "__origin__", None) is dict
        for argument in get_args(annotation):
            yield from sections(argument, (*place, "<name>") if named else place)
