"""Drafts of the cases that import vectors."""

from itertools import chain, groupby
from pathlib import Path

from pivuq_steps.commands.drafting.draft import SCALE_AND_DT, Draft
from pivuq_steps.commands.drafting.survey import Survey
from pivuq_steps.errors import InputError
from pivuq_steps.io.naming.series import Series
from pivuq_steps.io.vector_formats import fields_in, read_field


def vector_drafts(found: Survey, of_images: list[Draft], home: Path) -> list[Draft]:
    """Vectors that lie beside a recording are only offered to its case."""
    drafts = []
    for series in chain(*map(_by_suffix, found.vectors)):
        place = series.files[0].parent
        try:
            draft = _draft(series, home)
        except InputError as error:
            found.pass_over(series, str(error))
            continue
        beside = [other for other in of_images if other.place == place]
        for other in beside:
            files = Draft(place, home).files_of(series)
            other.lines.append(f"# vectors: {{files: {files}}} # to import these instead of evaluating")
        if beside:
            found.pass_over(series, 'the images beside them are evaluated. To import them instead, give "vectors".')
        else:
            drafts.append(draft)
    return drafts


def _by_suffix(series: Series) -> list[Series]:
    """Files with names of their own make a case only with others of their format."""
    if series.template:
        return [series]
    files = sorted(series.files, key=lambda path: path.suffix.lower())
    return [Series(list(own), "") for _, own in groupby(files, lambda path: path.suffix.lower())]


def _draft(series: Series, home: Path) -> Draft:
    fields = fields_in(series.files)
    field, draft = read_field(fields[0]), Draft(series.files[0].parent, home)
    draft.lines += ["vectors:", f"  files: {draft.files_of(series)} # {field.program}"]
    draft.said.append(f"{len(fields)} fields of vectors ({field.program}) from {series}")
    # What the files do not say is left as a comment, so that a run still warns where that is in doubt.
    if not field.units:
        draft.lines.append("  # units: px # the files do not say; or m, or {position: mm, velocity: m/s}")
        draft.said.append('the files give no units, so px are assumed. Check "units".')
    if not field.y_axis:
        draft.lines.append("  # y_axis: down # the files do not say; or up")
        draft.said.append('the files do not say where y points, so down is assumed. Check "y_axis".')
    if not field.window:
        draft.lines.append("  # window: 32 # the last one that made them, in px")
    draft.lines += draft.exclusions() + (SCALE_AND_DT if field.scale is None else [])
    return draft
