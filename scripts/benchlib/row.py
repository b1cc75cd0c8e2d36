"""What a row of the comparison is. Each registers itself in ROWS."""

import dataclasses
from collections.abc import Callable

from .rig import Json
from .trials import Trials

BASELINE = "f3176df"  # the first release
RATE = "requests_per_second"
Contestants = dict[str, Callable[[], Json]]


@dataclasses.dataclass(frozen=True)
class Ratio:
    """One contestant's `field` over another's, taken round by round."""

    title: str
    of: str
    against: str
    field: str = RATE
    least: float | None = None
    most: float | None = None


@dataclasses.dataclass(frozen=True)
class Row:
    contestants: Callable[[Trials], Contestants]
    ratios: tuple[Ratio, ...]


ROWS: dict[str, Row] = {}


def row(*ratios: Ratio) -> Callable[[Callable[[Trials], Contestants]], None]:
    return lambda function: ROWS.update({function.__name__: Row(function, ratios)})
