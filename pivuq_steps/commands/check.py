"""`pivuq check`: validate every file's header, and say what a run will take."""

from collections.abc import Iterator

from pivuq_steps.campaign.plan import Plan
from pivuq_steps.campaign.recordings import Recording
from pivuq_steps.displacement.windows import covering_grid
from pivuq_steps.errors import InputError, concerning
from pivuq_steps.io.frames import Frame, contents, require_shape, require_single
from pivuq_steps.io.masks import Mask
from pivuq_steps.io.vectors import load_fields

_VECTOR_BYTES = {"displacement": 9, "correlation_statistics": 16, "snr": 52, "image_matching": 12}  # others: two sigmas
_FIELD_BYTES, _STATISTICS_BYTES, _BOS_BYTES = 33, 290, 120


def checked(plan: Plan) -> Iterator[str]:
    """Lines for the user. The disk is that of uncompressed stores, so a run takes a little less."""
    jobs, disk = len(plan.groups()), 0.0
    for name, recording in plan.recordings.items():
        case, execution = plan.campaign.cases[name], plan.campaign.execution
        with concerning(f'case "{name}"'):
            _check_images(recording)
            vectors, source = _vectors(plan, name)
        stores = ["displacement", *plan.methods(name)]
        per_batch = 1 + bool(recording.pairs) + len([method for method in stores[1:] if method != "imported"])
        optional = (recording.pairs, case.averages, case.measures_background, plan.checks_alignment(name))
        jobs += per_batch * len(plan.batches(name)) + len(stores) + 3 + sum(map(bool, optional))

        frames = sum(
            len(recording) if bos.frames == "each" else 1 for bos in plan.campaign.bos.values() if bos.case == name
        )
        per_pair = _FIELD_BYTES + 2 * sum(_VECTOR_BYTES.get(store, 8) for store in stores)  # in batches, and gathered
        disk += vectors * (per_pair * len(recording) + _STATISTICS_BYTES + _BOS_BYTES * frames)
        size = ""
        if recording.shape:
            rows, columns = recording.shape
            disk += (
                8
                * rows
                * columns
                * (len(recording) if execution.keep_dewarped else min(len(recording), execution.batch_size))
            )
            size = f" of {columns} × {rows} px"
        yield f"{name}: {len(recording)} pair{'s' * (len(recording) != 1)}{size}, {vectors} vectors each, {source}"
    yield f"A full run takes {jobs} jobs and about {disk / 1e6:,.1f} MB in {plan.output}."


def _check_images(recording: Recording) -> None:
    extras = [Frame(path) for path in (recording.mask, recording.background) if path]
    for frame in [*(frame for pair in recording.pairs for frame in pair), *extras]:
        found = contents(frame.path)
        require_single(frame, found)
        rows, columns = found.shape
        require_shape(frame, (rows if frame.half is None else rows // 2, columns), recording.shape or found.shape)


def _vectors(plan: Plan, name: str) -> tuple[int, str]:
    """How many vectors a pair has, and where they come from. Of imported files, the first and the last are read."""
    recording, evaluation = plan.recordings[name], plan.campaign.evaluation
    layout = plan.image_layout(name, plan.batches(name)[0])
    mask = Mask(recording.mask, layout["polygons"], layout["roi"])
    if recording.shape and not recording.tables:
        mask.pixels(recording.shape)
        rows, columns = covering_grid(recording.shape, evaluation.windows[-1], evaluation.overlap).shape
        return rows * columns, "to be evaluated"
    ends = [recording.tables[0], recording.tables[-1]]
    found = load_fields(ends, ends[0], recording.shape, mask, **plan.table_settings(name)).compute()
    if recording.pairs and "window" not in found.attrs:
        raise InputError('the vectors do not say which window made them. Give their "window", in px.')
    return found.sizes["y"] * found.sizes["x"], f"imported ({found.program}, y {found.y_axis})"
