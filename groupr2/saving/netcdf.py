"""A fit's draws as ArviZ's NetCDF. With kept data it can be gigabytes, so it is built on disk."""

from collections.abc import Generator, Iterator
from typing import IO, Any

import h5netcdf
import h5py
import numpy as np

from groupr2.coding.encode import predictors
from groupr2.saving.quantities import labels, pieces
from groupr2.stats.arrays import blocks
from groupr2.stats.predictive import linear_predictor
from groupr2.store.archive import StoredArray
from groupr2.store.open_draws import OpenData, OpenDraws
from groupr2.tables.table import Column

MEDIA_TYPE = "application/x-netcdf"


def write(draws: OpenDraws, target: IO[bytes]) -> Generator[int, None, None]:
    """A piece at a time. Between pieces it yields about how many bytes are still to come."""
    if draws.data:
        yield _row_bytes(draws) * draws.data.rows.shape[0]
    with h5netcdf.File(target, "w") as file:
        yield from _write_quantities(file, "posterior", draws, draws.posterior)
        if draws.sample_stats:
            yield from _write_quantities(file, "sample_stats", draws, draws.sample_stats)
        if draws.data:
            yield from _write_rows(file, draws, draws.data)


def _row_bytes(draws: OpenDraws) -> int:
    return 2 * draws.posterior["intercept"].nbytes


def _write_quantities(
    file: Any, title: str, draws: OpenDraws, named: dict[str, StoredArray]
) -> Iterator[int]:
    left = sum(values.nbytes for values in named.values())
    group = _group_of_draws(file, title, draws)
    for name, values in named.items():
        if not values.nbytes:
            continue
        axis = labels(draws, name)
        if axis and axis[0] not in group.dimensions:
            texts = [_text(label) for label in axis[1]]
            _coordinate(group, axis[0], np.array(texts, h5py.string_dtype()))
        axes = ("chain", "draw", axis[0]) if axis else ("chain", "draw")
        if name == "diverging":
            variable = group.create_variable(name, axes, "i1")
            variable.attrs["dtype"] = "bool"
        else:
            stored_as = "b" if name == "coefficients" else name
            variable = group.create_variable(stored_as, axes, values.dtype)
        for place, piece in pieces(values):
            yield left
            variable[place] = piece.astype(variable.dtype, copy=False)
            left -= piece.nbytes


def _write_rows(file: Any, draws: OpenDraws, data: OpenData) -> Iterator[int]:
    """The variable is always `y`: a caller's name could hold a slash, or be that of an axis."""
    y, posterior = data.table[draws.coding.response or ""].values[:], draws.posterior
    family, intercept = draws.coding.likelihood, posterior["intercept"][:][..., None]
    own = {name: posterior[name][:][..., None] for name in family.parameters}
    parts = blocks(len(y), max(intercept.size, len(draws.coding.terms)))

    def variable(title: str, dtype: str) -> Any:
        group = _group_of_draws(file, title, draws)
        _coordinate(group, "row", data.rows[:])
        chunks = (*intercept.shape[:2], parts[0].stop)
        return group.create_variable("y", ("chain", "draw", "row"), dtype, chunks=chunks)

    def given(title: str, name: str, values: np.ndarray) -> Any:
        if title not in file.groups:
            _coordinate(file.create_group(title), "row", data.rows[:])
        return file[title].create_variable(name, ("row",), data=values)

    # ArviZ's plots tell whole numbers by their type.
    y_type = "i8" if (whole := family.response in ("events", "counts")) else "f8"
    observed, size = given("observed_data", "y", y.astype(y_type)), np.ones(len(y))
    coding = draws.coding
    if coding.event is not None:
        observed.attrs["event"] = _text(coding.event)
    beside = {str(family.size_field): coding.size_column, "offset": coding.offset}
    beside |= {"weights": coding.weights.column} if coding.weights else {}
    for field, name in ((field, name) for field, name in beside.items() if name):
        values = given("constant_data", field, data.table[name].values[:])
        size = values[:] if field == family.size_field else size
    effects = (
        posterior["varying_effects"][:] if coding.varying else np.empty((*intercept.shape[:2], 0))
    )
    likelihood = variable("log_likelihood", "f8")
    predictive = variable("posterior_predictive", y_type)
    # A stream apart from those that made the draws.
    rng = np.random.default_rng(np.random.SeedSequence(draws.seed, spawn_key=[2]))
    for rows in parts:
        yield _row_bytes(draws) * (len(y) - rows.start)
        x = predictors(
            draws.coding, {n: Column(c.values[rows], c.levels) for n, c in data.table.items()}
        )
        eta = np.empty((*intercept.shape[:2], len(x)))
        for place, coefficients in pieces(posterior["coefficients"]):
            some = {"coefficients": coefficients, "intercept": intercept[place]}
            some["varying_effects"] = effects[place]
            eta[place] = linear_predictor(some, x).T
        likelihood[:, :, rows] = family.log_density(y[rows], eta, size[rows], own)
        new = family.draw(rng, eta, size[rows], own)
        predictive[:, :, rows] = np.minimum(new, 2**62).astype(y_type) if whole else new


def _text(label: str) -> str:
    """HDF5 strings end at a NUL."""
    return label.replace("\0", "\ufffd")


def _group_of_draws(file: Any, title: str, draws: OpenDraws) -> Any:
    group = file.create_group(title)
    for name, size in zip(("chain", "draw"), draws.posterior["intercept"].shape, strict=True):
        _coordinate(group, name, np.arange(size))
    return group


def _coordinate(group: Any, name: str, values: np.ndarray) -> None:
    group.dimensions[name] = len(values)
    group.create_variable(name, (name,), values.dtype, data=values)
