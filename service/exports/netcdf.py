"""A fit's draws as ArviZ's NetCDF. With kept data it can be gigabytes, so it is built on disk."""

import asyncio
import shutil
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable, Generator, Iterator
from contextlib import ExitStack, closing
from typing import IO, Any

import h5netcdf
import h5py
import numpy as np
from starlette.requests import ClientDisconnect

from groupr2.coding.encode import encode
from groupr2.errors import Unavailable
from groupr2.stats.arrays import Floats, blocks
from groupr2.store.fits import KeptData, StoredDraws
from service.exports.draws import labels

MEDIA_TYPE = "application/x-netcdf"
# Uploads need the temporary directory too.
_SPARE_BYTES = 2**26
_PIECE_BYTES = 2**20


async def export(
    draws: StoredDraws, abandoned: Callable[[], Awaitable[bool]]
) -> tuple[int, AsyncIterator[bytes]]:
    """The file's size and content. It has no name, so not even a killed process leaves it."""
    with ExitStack() as cleanup:
        file = cleanup.enter_context(tempfile.TemporaryFile())
        with closing(_write(draws, file)) as steps:
            # A thread is taken for one block at a time, so long exports starve no other request.
            while bytes_to_come := await asyncio.to_thread(next, steps, 0):
                _require_room(bytes_to_come)
                if await abandoned():
                    raise ClientDisconnect
        cleanup.pop_all()
    return file.seek(0, 2), _pieces(file)


async def _pieces(file: IO[bytes]) -> AsyncIterator[bytes]:
    with file:
        file.seek(0)
        while piece := await asyncio.to_thread(file.read, _PIECE_BYTES):
            yield piece


def _require_room(needed: int) -> None:
    if shutil.disk_usage(tempfile.gettempdir()).free < needed + _SPARE_BYTES:
        raise Unavailable(
            f"The API's temporary directory lacks the {needed / 1e6:,.0f} MB that this NetCDF "
            "needs. Ask for format=parquet, fit with fewer draws or without keep_data, or have "
            "the operator point TMPDIR at a larger disk.",
            code="disk_full",
        )


def _write(draws: StoredDraws, target: IO[bytes]) -> Generator[int, None, None]:
    """Pauses before each large write, to yield how many bytes are still to come."""
    yield sum(values.nbytes for values in draws.posterior.values())
    with h5netcdf.File(target, "w") as file:
        _write_quantities(file, "posterior", draws, draws.posterior)
        if draws.sample_stats:
            _write_quantities(file, "sample_stats", draws, draws.sample_stats)
        if draws.data:
            yield from _write_rows(file, draws, draws.data)


def _write_quantities(file: Any, title: str, draws: StoredDraws, named: dict[str, Floats]) -> None:
    group = _group_of_draws(file, title, draws)
    for name, values in named.items():
        axis = labels(draws, name)
        if axis and axis[0] not in group.dimensions:
            # HDF5 strings end at a NUL.
            texts = [label.replace("\0", "\ufffd") for label in axis[1]]
            _coordinate(group, axis[0], np.array(texts, h5py.string_dtype()))
        axes = ("chain", "draw", axis[0]) if axis else ("chain", "draw")
        if name == "diverging":
            group.create_variable(name, axes, data=values.astype("i1")).attrs["dtype"] = "bool"
        else:
            group.create_variable("b" if name == "coefficients" else name, axes, data=values)


def _write_rows(file: Any, draws: StoredDraws, data: KeptData) -> Iterator[int]:
    """The variable is always `y`: a caller's name could hold a slash, or be that of an axis."""
    y, posterior = data.table[draws.coding.response or ""].values, draws.posterior
    sigma, intercept = posterior["sigma"][..., None], posterior["intercept"][..., None]
    parts = blocks(len(y), max(sigma.size, len(draws.coding.terms)))

    def variable(title: str) -> Any:
        group = _group_of_draws(file, title, draws)
        _coordinate(group, "row", data.rows)
        chunks = (*sigma.shape[:2], parts[0].stop)
        return group.create_variable("y", ("chain", "draw", "row"), "f8", chunks=chunks)

    observed = file.create_group("observed_data")
    _coordinate(observed, "row", data.rows)
    observed.create_variable("y", ("row",), data=y)
    likelihood, predictive = variable("log_likelihood"), variable("posterior_predictive")
    # A stream apart from those that made the draws.
    rng = np.random.default_rng(np.random.SeedSequence(draws.seed, spawn_key=[2]))
    for rows in parts:
        yield 16 * sigma.size * (len(y) - rows.start)
        block = {name: column.take(np.r_[rows]) for name, column in data.table.items()}
        mean = posterior["coefficients"] @ encode(draws.coding, block).T + intercept
        errors = (y[rows] - mean) / sigma
        likelihood[:, :, rows] = -(errors**2) / 2 - np.log(sigma * np.sqrt(2 * np.pi))
        predictive[:, :, rows] = mean + sigma * rng.standard_normal(mean.shape)


def _group_of_draws(file: Any, title: str, draws: StoredDraws) -> Any:
    group = file.create_group(title)
    for name, size in zip(("chain", "draw"), draws.posterior["sigma"].shape, strict=True):
        _coordinate(group, name, np.arange(size))
    return group


def _coordinate(group: Any, name: str, values: np.ndarray) -> None:
    group.dimensions[name] = len(values)
    group.create_variable(name, (name,), values.dtype, data=values)
