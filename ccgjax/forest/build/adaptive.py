"""Adaptive supertagging and its reverse: Musa (2016), §3.2."""

from collections.abc import Callable, Iterable
from enum import Enum, auto
from typing import TypeVar

from ccgjax.fields import BETAS

T = TypeVar("T")


class Failure(Enum):
    NO_PARSE = auto()
    TOO_LARGE = auto()


def adaptively(
    attempt: Callable[[float], T | Failure], betas: Iterable[float] = BETAS, reverse: bool = False
) -> T | None:
    """The first result of `attempt(beta)`, or None.

    The beam starts narrow and widens until there is a parse or the chart is too large. In
    `reverse` it starts wide and narrows until the chart fits.
    """
    curable = Failure.TOO_LARGE if reverse else Failure.NO_PARSE
    for beta in sorted(betas, reverse=not reverse):
        result = attempt(beta)
        if result is not curable:
            return None if isinstance(result, Failure) else result
    return None
