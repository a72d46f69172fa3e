"""The limits on size, time and memory, each a setting, and the refusal that names it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from groupr2.cost import Cost
from groupr2.errors import TooLarge, quoted
from groupr2.settings import Settings

# What each is to learn or to build, in cells: a coded column, a term, and a text or a date.
COLUMN_CELLS, TERM_CELLS, TEXT_CELLS = 100, 1000, 30


def enforce(settings: Settings, limit: str, amount: float, what: str, remedy: str) -> None:
    """`limit` names a setting, and `what` is a phrase such as "cells in the table"."""
    allowed = getattr(settings, limit)
    if amount > allowed:
        raise TooLarge(
            f"Too many {what}: {amount:,.0f}, where the limit is {allowed:,} "
            f"(GROUPR2_{limit.upper()}). {remedy}"
        )


def enforce_shape(settings: Settings, rows: int, columns: int) -> None:
    enforce(settings, "max_cells", rows * columns, "cells", "Send fewer rows or columns.")
    # Room for the response and some columns that go unused.
    enforce(settings, "max_columns", columns - 100, "columns", "Send only the columns in use.")


def enforce_design(settings: Settings, rows: int, columns: int, more: str = "") -> None:
    remedy = f"{more}Use fewer columns, or merge the rare levels of text columns."
    enforce(settings, "max_columns", columns, "coded columns", remedy)
    enforce(settings, "max_coded_cells", rows * columns, "cells once coded", remedy)


def enforce_names(settings: Settings, names: Iterable[str]) -> None:
    longest = max(names, key=len, default="")
    what = f"characters in the name {quoted(longest)}"
    enforce(settings, "max_name_length", len(longest), what, "Shorten it.")


def enforce_draws(settings: Settings, draws: int, columns: int) -> None:
    what = "values to draw (chains × draws × columns)"
    enforce(settings, "max_draw_values", draws * columns, what, "Keep fewer draws.")


def enforce_cost(settings: Settings, cost: Cost, what: str, faster: str, smaller: str) -> None:
    """Refuse `what`, such as "This fit", if no worker could finish it. The rest are remedies."""
    faults = []
    if cost.least_seconds > settings.job_timeout_seconds:
        faults.append(
            f"{what} would take at least {duration(cost.least_seconds)} on the fastest machine, "
            f"and typically {duration(cost.typical_seconds)}, where the limit is "
            f"{settings.job_timeout_seconds:,.10g} seconds (GROUPR2_JOB_TIMEOUT_SECONDS). {faster}"
        )
    if cost.least_bytes > settings.job_max_bytes:
        faults.append(
            f"{what} would need at least {cost.least_bytes / 2**20:,.0f} MiB of memory, where the "
            f"limit is {settings.job_max_bytes / 2**20:,.0f} MiB (GROUPR2_JOB_MAX_BYTES). {smaller}"
        )
    if faults:
        raise TooLarge(" ".join(faults))


def duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{float(f'{seconds:.2g}'):g} seconds"


@dataclass(frozen=True)
class Limits:
    """What a request may come to."""

    settings: Settings
    # Told about how many cells are next to be worked on. It may raise, to have that done elsewhere.
    weigh: Callable[[float], None] = lambda cells: None

    def check_sizes(self, sizes: Mapping[str, int]) -> None:
        enforce_names(self.settings, sizes)
        enforce_design(self.settings, 0, sum(sizes.values()))

    def check_design(self, rows: int, columns: int) -> None:
        enforce_design(self.settings, rows, columns)
        self.weigh(rows * columns)

    def check_coding(self, rows: int, columns: int) -> None:
        """Of a design that is yet to be learnt, whose columns cost much however few the rows."""
        enforce_design(
            self.settings, rows, columns, "Counting stopped there, so there may be more. "
        )
        self.weigh((rows + COLUMN_CELLS) * columns)

    def check_cells(self, cells: int) -> None:
        enforce(self.settings, "max_cells", cells, "cells", "Send fewer rows or columns.")
        self.weigh(cells)
