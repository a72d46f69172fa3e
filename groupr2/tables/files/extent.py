"""What a file expands to. Each reader declares it here before building it, and may be refused."""

from collections.abc import Callable
from dataclasses import dataclass

from groupr2.errors import TooLarge
from groupr2.limits import enforce, enforce_shape
from groupr2.settings import Settings

# A reader may pass over five times as many empty cells as a table may have, and under a low limit
# still over a title and some notes.
_PADDING_PER_CELL, _LEAST_PADDING = 5, 10**6
# The empty cells that take as long to pass over as a line does.
LINE_CELLS = 40


@dataclass
class Extent:
    """The most that was declared of each, all of it within the limits."""

    settings: Settings
    # Told whenever it grows, and before the work is done.
    watch: Callable[["Extent"], None] = lambda extent: None
    size: int = 0
    cells: int = 0
    columns: int = 0
    _text: int = 0

    def check_shape(self, rows: int, columns: int) -> None:
        enforce_shape(self.settings, rows, columns)
        self.expect(cells=rows * columns, columns=columns)

    def check_bytes(self, size: int, remedy: str = "Send fewer rows.") -> None:
        enforce(self.settings, "max_body_bytes", size, "bytes once expanded", remedy)
        self.expect(size=size)

    def add_text(self, size: int) -> None:
        """Copies of texts that the file may hold only once, summed over the table."""
        self._text += size
        self.check_bytes(self._text, "Leave out long texts, or send fewer rows.")

    def forget_text(self) -> None:
        """Before the same texts are counted again, in their next form."""
        self._text = 0

    def expect(self, *, size: int = 0, cells: int = 0, columns: int = 0) -> None:
        """Work that the reader has bounded itself."""
        grown = max(self.size, size), max(self.cells, cells), max(self.columns, columns)
        if grown != (self.size, self.cells, self.columns):
            self.size, self.cells, self.columns = grown
            self.watch(self)


class Padding:
    """One pass over what takes time and gives no cells, counted in empty cells."""

    def __init__(self, extent: Extent, what: str, remedy: str) -> None:
        self._extent, self._what, self._remedy = extent, what, remedy
        self._most = max(_PADDING_PER_CELL * extent.settings.max_cells, _LEAST_PADDING)
        self._count = self._declared = 0

    def add(self, cells: int) -> None:
        self._count += cells
        if self._count > self._most:
            raise TooLarge(
                f"Too many {self._what}: they are more work than the limit of "
                f"{self._extent.settings.max_cells:,} cells allows (GROUPR2_MAX_CELLS). "
                + self._remedy
            )
        if self._count > self._declared + _LEAST_PADDING:
            self._declared = self._count
            self._extent.expect(cells=self._count // LINE_CELLS)


def skipped_lines(extent: Extent) -> Padding:
    remedy = "Remove them, and leave only the table."
    return Padding(extent, "blank lines, comments or empty cells around the table", remedy)
