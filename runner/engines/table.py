"""The layout that the compiled engine's two sides agree on. All is in 64-bit words."""

from enum import IntEnum


class Job(IntEnum):
    """The words that describe a whole run to the driver."""

    TICK = 0
    COUNT = 1
    FEED_ROW = 2
    COLUMN = 3
    FAILED = 4  # set by the driver: the index of the task that raised an error, or −1
    MEMORY = 5
    DT = 6
    TASKS = 7
    TASK_COUNT = 8
    FEED = 9
    FED = 10
    FED_COUNT = 11
    RECORDS = 12
    RECORD_LENGTH = 13
    TAPPED = 14
    TAPPED_COUNT = 15
    DECIMATION = 16
    WATCHED = 17
    WATCHED_COUNT = 18
    MAY_BE_NAN = 19


class Entry(IntEnum):
    """The words of one task."""

    FUNCTION = 0
    ROW = 1
    EVERY = 2
    OFFSET = 3
