"""Rows of text, wherever they come from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field


@dataclass
class Source:
    """`rows()` starts from the top each time. `delimiter` is None where numbers were not written by a locale.

    `header_row` counts from 1, and is given where the file's format fixes it.
    """

    name: str
    rows: Callable[[], Iterator[list[str]]]
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    header_row: int | None = None
