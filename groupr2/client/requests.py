"""From a caller's table and keywords to a request's body."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from groupr2.client.errors import invalid
from groupr2.client.patterns import ONE_COLUMN, single_columns, with_columns
from groupr2.client.tables import Data, Dataset, Reader, as_pandas, is_frame, uploaded

# These are the sampler's, and may be given beside the other fields.
_SAMPLER = ("engine", "chains", "warmup", "draws", "thin", "seed", "target_ess")


def with_sampler(fields: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(fields.get("sampler", {}), Mapping):
        raise invalid('The sampler is no dict. Give one such as {"engine": "gibbs"}.')
    loose = {name: fields[name] for name in _SAMPLER if name in fields}
    rest = {name: value for name, value in fields.items() if name not in loose}
    return rest | {"sampler": {**fields.get("sampler", {}), **loose}}


@contextmanager
def with_table(
    reader: Reader, data: Data | None, given: Mapping[str, Any]
) -> Iterator[tuple[dict[str, Any], Dataset | None]]:
    """The body, for as long as its uploads are needed. `read` has options for reading files."""
    fields = {name: value for name, value in given.items() if value is not None}
    options = fields.pop("read", {})
    if isinstance(fields.get("prior"), str):
        fields["prior"] = {"preset": fields["prior"]}
    if data is None:
        yield fields, None
        return
    fields |= {name: str(fields[name]) for name in ONE_COLUMN if name in fields}
    if isinstance(weights := fields.get("weights"), Mapping) and "column" in weights:
        fields["weights"] = {**weights, "column": str(weights["column"])}
    if not isinstance(fields.get("groups", {}), Mapping):
        raise invalid('The groups have no names. Give a dict, such as {"genes": ["g_1", "g_2"]}.')
    if "terms" in fields:
        terms = fields["terms"]
        if not isinstance(terms, Mapping) or not all(
            isinstance(t, Mapping) for t in terms.values()
        ):
            raise invalid(
                'The terms are no dict of dicts. Give, say, {"age_s": {"spline": "age"}}.'
            )
        fields["terms"] = {name: _with_text_names(term) for name, term in fields["terms"].items()}
    with ExitStack() as uploads:
        only = None
        if is_frame(data := as_pandas(data)):
            fields, only = _for_frame(fields, data)
        dataset = uploads.enter_context(uploaded(reader, data, options, only))
        fields = fields if is_frame(data) else with_columns(fields, dataset.columns)
        if "test_data" in fields:
            test = uploads.enter_context(uploaded(reader, fields["test_data"], options, only))
            fields["test_data"] = {"dataset": test.id}
        yield _with_categories(fields, dataset) | {"data": {"dataset": dataset.id}}, dataset


@contextmanager
def with_new_rows(
    reader: Reader, data: Data, given: Mapping[str, Any]
) -> Iterator[tuple[dict[str, Any], Dataset]]:
    """As `with_table`, for a prediction."""
    fields = dict(given)
    options = fields.pop("read", {})
    with ExitStack() as uploads:
        dataset = uploads.enter_context(uploaded(reader, data, options))
        if (history := fields.pop("history", None)) is not None:
            earlier = uploads.enter_context(uploaded(reader, history, options))
            fields["history"] = {"dataset": earlier.id}
        yield fields | {"data": {"dataset": dataset.id}}, dataset


def _with_text_names(term: Mapping[str, Any]) -> dict[str, Any]:
    named = {
        key: str(term[key])
        for key in ("spline", "lags", "time", "panel", "varying", "slope")
        if term.get(key) is not None
    }
    factors = {"interaction": [*map(str, term["interaction"])]} if "interaction" in term else {}
    return {**term, **named, **factors}


def _for_frame(fields: dict[str, Any], frame: Any) -> tuple[dict[str, Any], set[str] | None]:
    """The fields in the service's names for the columns, and the columns to send."""
    from groupr2.client.frames import column_names

    names = column_names(frame)
    fields = with_columns(fields, [str(name) for name in frame.columns])
    tables = {
        name: fields.pop(name) for name in ("test_data", "labels", "classes") if name in fields
    }
    fields = _renamed(fields, {old: new for old, new in names.items() if old != new})
    known = {*names.values(), *fields.get("terms", ())}
    listed = [*single_columns(fields), fields.get("groups"), fields.get("controls")]
    # With every column in view, the service can suggest one for a mistyped name.
    only = {*_texts(fields)} if known >= {*_texts(listed)} else None
    return fields | tables, only


def _renamed(value: Any, names: Mapping[str, str]) -> Any:
    if isinstance(value, Mapping):
        return {names.get(key, key): _renamed(each, names) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_renamed(each, names) for each in value]
    return names.get(value, value) if isinstance(value, str) else value


def _texts(value: Any) -> Iterable[str]:
    if isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(each)
    elif isinstance(value, str):
        yield value


def _with_categories(fields: dict[str, Any], dataset: Dataset) -> dict[str, Any]:
    """A categorical is one even if its levels are numbers, and its order may name the event."""
    terms = [(t.get("interaction"), t.get("lags")) for t in fields.get("terms", {}).values()]
    used = _texts([terms, *(fields.get(name) for name in ("groups", "controls", "auto_groups"))])
    response = fields.get("response", "")
    if declared := [name for name in used if name in dataset.categories and name != response]:
        fields["categorical"] = list(dict.fromkeys([*fields.get("categorical", ()), *declared]))
    binary = fields.get("family") == "binomial" and "trials" not in fields
    classes = dataset.categories.get(response, [])
    # Unless told otherwise pandas sorts them, and then their order says nothing.
    if binary and len(classes) == 2 and classes != sorted(classes):
        fields.setdefault("event", classes[1])
    return fields
