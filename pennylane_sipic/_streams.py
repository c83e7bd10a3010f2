"""The independent random streams that a solve draws from the user's one seed."""

from enum import IntEnum


class Stream(IntEnum):
    """What a random generator is for. It is seeded with the user's seed and then this number.

    A run resumes from its log only if it draws the same numbers again, so the values are fixed.
    """

    FIRST_TOURS = 0  # the restarts, or the cities at which nearest-neighbour tours start
    CUTS = 1  # where windows are cut
    TRAINING = 2  # the training of windows
    DEVICE = 3  # the counts of a simulated chip
    CHECK = 4  # the random matrices at which the device is checked
