"""Names for the channels of a vector signal."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator, Field

from .errors import InputError, suggest

# On a wire, a channel that has no name has None.
ChannelNames = tuple[str | None, ...]


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{name!r} names two channels. Rename one")
    return names


Name = Annotated[str, Field(min_length=1, max_length=200)]
Names = Annotated[tuple[Name, ...], Field(min_length=1), AfterValidator(_distinct)]
# Text that spells a number is an index, and so is the result of a formula.
_Word = Annotated[Name, Field(pattern="^[^=]")]
_Channel = Annotated[Annotated[int, Field(ge=0)] | _Word, Field(union_mode="left_to_right")]
Channels = _Channel | Annotated[tuple[_Channel, ...], Field(min_length=1)]


def expect_names(names: Sequence[str] | None, width: int, signal: str) -> None:
    if names is not None and len(names) != width:
        raise InputError(
            f"there are {len(names)} names for the {width} channel(s) of {signal}. "
            "Give one for each channel."
        )


def listed(channels: Channels) -> tuple[int | str, ...]:
    return channels if isinstance(channels, tuple) else (channels,)


def channel_indices(channels: Channels, names: Sequence[str | None]) -> list[int]:
    """The places of channels that are given by their indices or by their names."""
    return [_index(channel, names) for channel in listed(channels)]


def _index(channel: int | str, names: Sequence[str | None]) -> int:
    if isinstance(channel, int):
        return channel
    if names.count(channel) > 1:
        raise InputError(f"two channels are called {channel!r}. Rename one, or give its index.")
    if channel in names:
        return names.index(channel)
    if known := [name for name in names if name]:
        raise InputError(f"no channel is called {channel!r}. {suggest(channel, known)}")
    raise InputError(
        f"no channel is called {channel!r}, since they have no names. Give an index from 0, or "
        "name them where they are joined, as in Mux(names=[...])."
    )
