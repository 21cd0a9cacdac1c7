"""The values of the `flag` variable."""

from enum import IntEnum


class Flag(IntEnum):
    """What a vector rests on."""

    MEASURED = 0
    REPLACED = 1
    """An outlier, replaced from its neighbours."""
    MISSING = 2
    """Masked, or without signal."""
