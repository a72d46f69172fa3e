"""The size limits, each a setting, and the refusal that names it."""

from collections.abc import Iterable

from groupr2.errors import TooLarge, quoted
from groupr2.settings import Settings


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


def enforce_design(settings: Settings, rows: int, columns: int) -> None:
    remedy = "Use fewer columns, or merge the rare levels of text columns."
    enforce(settings, "max_columns", columns, "coded columns", remedy)
    enforce(settings, "max_coded_cells", rows * columns, "cells once coded", remedy)


def enforce_names(settings: Settings, names: Iterable[str]) -> None:
    longest = max(names, key=len, default="")
    what = f"characters in the name {quoted(longest)}"
    enforce(settings, "max_name_length", len(longest), what, "Shorten it.")


def enforce_draws(settings: Settings, draws: int, columns: int) -> None:
    what = "values to draw (chains × draws × columns)"
    enforce(settings, "max_draw_values", draws * columns, what, "Keep fewer draws.")
