"""Whether the views of a case hold the same instants, as far as their files tell."""

from collections.abc import Mapping

from pivuq_steps.campaign.case import Case
from pivuq_steps.campaign.recordings import Recording
from pivuq_steps.errors import InputError


def require_same_instants(views: Mapping[str, tuple[Case, Recording]]) -> None:
    """From each camera's view, with the times that its files tell."""
    if len(views) < 2:
        return
    (first, (one, ones)), (second, (other, others)) = views.items()
    if len(ones) != len(others):
        raise InputError(
            f'view "{first}" has {len(ones)} pairs, but view "{second}" has {len(others)}. Check their patterns. '
            'If one camera has lost a pair, put the other\'s under "exclude".'
        )
    if ones.pairs[0] == others.pairs[0]:
        raise InputError(f"both views start with {ones.pairs[0][0]}. Give each its own images.")
    if one.dt != other.dt:
        raise InputError(f'the videos of views "{first}" and "{second}" differ in their frame rate. Give "dt".')
