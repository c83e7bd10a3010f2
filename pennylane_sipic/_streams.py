"""The independent random streams that a solve draws from the user's one seed."""

from enum import IntEnum


class Stream(IntEnum):
    """The number that follows the seed. Logs rely on these."""

    FIRST_TOURS = 0
    CUTS = 1
    TRAINING = 2
    DEVICE = 3
    CHECK = 4
