"""`pivuq init`: look at a folder of recordings, and write a campaign for them."""

import re
from pathlib import Path

from pivuq_steps.commands.drafting.draft import Draft, quoted
from pivuq_steps.commands.drafting.images import image_drafts
from pivuq_steps.commands.drafting.survey import survey
from pivuq_steps.commands.drafting.vectors import vector_drafts
from pivuq_steps.errors import InputError
from pivuq_steps.io.naming.words import TARGET


def write_campaign(folder: Path, target: Path) -> list[str]:
    """Write `target`, which must be new. Gives lines about each case, and about all that was passed over."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the one that holds the recordings.")
    if target.exists():
        raise InputError(f"{target} exists. Move it away, or choose another name with --output.")
    found = survey(folder)
    drafts = image_drafts(found, target.parent)
    drafts += vector_drafts(found, drafts, target.parent)
    if not drafts:
        advice = f"no recordings were found in {folder}. Name a folder of images or vectors."
        raise InputError("\n".join([advice, *found.passed_over]))
    cases = _named(drafts)
    text = ["# Written by pivuq init: check its guesses. Paths are relative to this file.", "", "cases:"]
    for name, draft in cases.items():
        text += [f"  {quoted(name)}:", *(f"    {line}" for line in draft.lines)]
    text += [
        "",
        "evaluation:",
        "  windows: auto # chosen for each case from its first pairs; or give a list in px, such as [64, 32, 32]",
    ]
    with target.open("x", encoding="utf-8") as file:
        file.write("\n".join(text) + "\n")
    said = [f"{name}: {line}" for name, draft in cases.items() for line in draft.said]
    if any(role == TARGET for _, role in found.strays):
        said.append('each camera has a case of its own. For stereo, or to use the target, add "cameras" and "views".')
    return said + found.passed_over


def _named(drafts: list[Draft]) -> dict[str, Draft]:
    """By its folder, and by the words of its pattern that the folder's other cases lack."""
    cases: dict[str, Draft] = {}
    for draft in drafts:
        shared = set.intersection(*(set(_words(other)) for other in drafts if other.place == draft.place))
        own = [word for word in _words(draft) if word not in shared]
        name = re.sub(r"\W+", "_", "_".join([draft.place.resolve().name, *own]))[:80].strip("_") or "case"
        while name.casefold() in map(str.casefold, cases):
            name += "_2"
        cases[name] = draft
    return cases


def _words(draft: Draft) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"\[.*?\]", "", draft.pattern.rpartition(".")[0]))
