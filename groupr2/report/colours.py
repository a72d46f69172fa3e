"""What a fit's page draws as a finding. Each answer is a class of the page's styles."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

_BY_EVIDENCE = {"strong": "main", "some": "pale", "none": "faint", None: "plain"}


class Colours:
    """Blue is for evidence. An interval that excludes zero is not enough: some do by chance."""

    def __init__(self, result: Mapping[str, Any]) -> None:
        self._evidence = {group["name"]: group.get("evidence") for group in result["groups"]}
        # By column, and by term: the evidence of each group that holds a part of it.
        self._behind = defaultdict[str, set[str | None]](set)
        for c in result["coefficients"]:
            for name in (c["name"], c["name"].rpartition("[")[0]):
                self._behind[name].update(map(self._evidence.get, c.get("parts") or [c["group"]]))

    def of_group(self, name: str | None) -> str:
        """`explained` is nearly always above zero, so its interval has no say."""
        return _BY_EVIDENCE[self._evidence.get(name)]

    def of_intervals(self, intervals: Iterable[Mapping[str, float]], *sources: str) -> str:
        """Of a coefficient, a lag or a whole curve, which these columns or terms make."""
        unsupported = {each for name in sources for each in self._behind[name]} == {"none"}
        clear = any(each["lower"] > 0 or each["upper"] < 0 for each in intervals)
        return "main" if clear and not unsupported else "faint"
