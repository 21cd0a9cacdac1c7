"""The times of a case that its file does not state."""

from pivuq_steps.campaign.case import Case
from pivuq_steps.errors import InputError


def pairs_per_second(case: Case) -> float | None:
    """In a sequence, a pair starts at every frame, and spans `step` of them."""
    return case.rate or (case.step / case.dt if case.dt and case.pairing == "sequence" else None)


def timed_by_video(case: Case, rates: dict[str, float]) -> tuple[Case, list[str]]:
    """`case` with the times that follow from its videos' frame `rates`, and a line that says so.

    A case that gives its `dt` takes nothing from them: a high-speed camera's file states the rate of playback.
    """
    if not rates or case.dt or case.stacked or case.images_b:
        return case, []
    if case.rate:
        return case.model_copy(update={"dt": case.step / case.rate} if case.pairing == "sequence" else {}), []
    (name, rate), *others = rates.items()
    for other, own in others:
        if abs(own / rate - 1) > 1e-3:
            raise InputError(
                f'{name} has {rate:.6g} frames per s, but {other} has {own:.6g}. Give each its own case, or give "dt".'
            )
    times = {
        "sequence": {"dt": case.step / rate, "rate": rate},
        "pairs": {"dt": 1 / rate, "rate": rate / 2},
        "reference": {"rate": rate},
    }[case.pairing]
    key, unit = ("dt", "s") if "dt" in times else ("rate", "Hz")
    said = (
        f'"{key}" is taken as {times[key]:.6g} {unit}, from the {rate:.6g} frames per s of {name}. A slow-motion or '
        f'high-speed video states only its rate of playback. Give "{key}" to confirm or correct it.'
    )
    return case.model_copy(update=times), [said]
