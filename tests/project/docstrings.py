"""Validate the docstring of every public name with numpydoc. `make lint` runs this module."""

import inspect
import sys

from numpydoc.validate import validate

import pivuq_steps
from pivuq_steps import synthetic

# Types stand in the signatures, and neither an extended summary nor "See Also" is required. The summary starts on the
# line of the quotes, and says what the result is rather than starting with a verb.
WAIVED = {"PR04", "ES01", "SA01", "GL01", "SS05"}


def public_objects():
    """The public functions and classes, and the classes' own public methods, by their full names."""
    found = {}
    for module in (pivuq_steps, synthetic):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(thing) or inspect.isclass(thing):
                found[path] = thing
            for member in vars(thing) if inspect.isclass(thing) else ():
                if not member.startswith("_") and inspect.isroutine(getattr(thing, member)):
                    found[f"{path}.{member}"] = getattr(thing, member)
    return found


def faults_of(path, thing):
    is_method = "." in thing.__qualname__  # its class has the example
    waived = WAIVED | ({"EX01"} if is_method else set())
    return [f"{path}: {code} {message}" for code, message in validate(path)["errors"] if code not in waived]


if __name__ == "__main__":
    sys.exit("\n".join(fault for item in public_objects().items() for fault in faults_of(*item)) or 0)
