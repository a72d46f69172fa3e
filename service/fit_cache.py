"""The fits that this process has lately predicted from, within a bound on their memory."""

import asyncio
import json
import math
import re
from collections import OrderedDict
from dataclasses import dataclass
from functools import partial

from groupr2.fitting.model import Model
from groupr2.fitting.prediction import NOT_CONVERGED
from groupr2.schemas.base import Notice
from groupr2.schemas.coding import Coding
from groupr2.stats import new_rows
from groupr2.store import fit_outputs, jobs
from groupr2.store.archive import Read
from groupr2.store.blobs import Blob
from groupr2.store.connection import Store
from groupr2.store.open_draws import open_draws
from service.caller import TooHeavy, up_to

# About what a coding's objects take for each coded column, and an entry's for themselves.
_TERM_BYTES, _ENTRY_BYTES = 2000, 4000
# And for a level's name, or a number in a list.
_ITEM_BYTES = 80
# The API's process opens no longer coding or result, and predicts from no more draws of a row.
_MOST_CODING_BYTES, _MOST_RESULT_BYTES, _MOST_DRAWS = 2**23, 2**26, 2**17
# However small the cache, so much may be on its way in.
_LEAST_ROOM = 2**24
# Within a string the quotes would be escaped, so no caller's text can match.
_CONVERGED = re.compile(rb'"diagnostics":\s*\{\s*"converged":\s*(true|false)')


@dataclass(frozen=True)
class ServedFit:
    model: Model
    warnings: list[Notice]
    nbytes: int


async def load_fit(store: Store, owner: str, fit_id: str) -> ServedFit:
    """Whatever its size, for a process that has no cache."""
    result, blob = await _find(store, owner, fit_id)
    return await fit_outputs.reading(blob, partial(_served, await jobs.whole(result)))


class FitCache:
    """Draws never change, but the right to them does, so every call asks the store about that.

    A fit for which it has no room is `TooHeavy`.
    """

    def __init__(self, store: Store) -> None:
        self._store, self.nbytes = store, 0
        # The least recently used first.
        self._held: OrderedDict[str, ServedFit] = OrderedDict()
        self._loading: dict[str, asyncio.Task[ServedFit]] = {}
        self._arriving = 0

    async def get(self, owner: str, fit_id: str) -> ServedFit:
        allowed = fit_id in self._held and await fit_outputs.has_draws(self._store, owner, fit_id)
        if allowed and (fit := self._recall(fit_id)):
            return fit
        result, blob = await _find(self._store, owner, fit_id)
        if fit := self._recall(fit_id):
            return fit
        if fit_id not in self._loading:
            self._loading[fit_id] = asyncio.create_task(self._load(fit_id, result, blob))
        # Others may be waiting for the same load.
        return await asyncio.shield(self._loading[fit_id])

    def _recall(self, fit_id: str) -> ServedFit | None:
        if fit_id in self._held:
            self._held.move_to_end(fit_id)
        return self._held.get(fit_id)

    async def _load(self, fit_id: str, result: bytes | Blob, blob: Blob) -> ServedFit:
        most, needed = self._store.settings.predict_cache_bytes, 0
        try:
            length = result.size if isinstance(result, Blob) else len(result)
            coming = length + await fit_outputs.reading(blob, _bytes_to_load)
            if length > _MOST_RESULT_BYTES or self._arriving + coming > max(most, _LEAST_ROOM):
                raise TooHeavy
            needed = coming
            self._arriving += needed
            # Room is made first, or the process would hold a full cache and the newcomers.
            self._shrink_to(max(most, _LEAST_ROOM) - self._arriving)
            fit = await fit_outputs.reading(blob, partial(_served, await jobs.whole(result)))
        finally:
            self._arriving -= needed
            del self._loading[fit_id]
        if fit.nbytes <= most:
            self._shrink_to(most - fit.nbytes)
            self._held[fit_id] = fit
            self.nbytes += fit.nbytes
        return fit

    def _shrink_to(self, most: int) -> None:
        while self.nbytes > most:
            self.nbytes -= self._held.popitem(last=False)[1].nbytes


async def _find(store: Store, owner: str, fit_id: str) -> tuple[bytes | Blob, Blob]:
    result = (await jobs.get(store, owner, fit_id)).require_result(["fit"])
    return result, await fit_outputs.draws(store, fit_id)


def _bytes_to_load(read: Read) -> int:
    stored = open_draws(up_to(_MOST_CODING_BYTES, read))
    if math.prod(stored.posterior["intercept"].shape) > _MOST_DRAWS:
        raise TooHeavy
    needed = new_rows.needed(stored.coding.likelihood, bool(stored.coding.varying))
    arrays = sum(stored.posterior[name].nbytes for name in needed)
    return arrays + _coding_bytes(stored.coding)


def _served(result: bytes, read: Read) -> ServedFit:
    # Parsing the whole of a long result would hold the GIL.
    found, stored = _CONVERGED.search(result), open_draws(read)
    converged = found[1] == b"true" if found else json.loads(result)["diagnostics"]["converged"]
    model = Model.of(stored.coding, stored.posterior, stored.seed)
    nbytes = model.nbytes + _coding_bytes(model.coding) + _ENTRY_BYTES
    return ServedFit(model, [] if converged else [NOT_CONVERGED], nbytes)


def _coding_bytes(coding: Coding) -> int:
    loadings = sum(map(len, coding.imputation.loadings)) if coding.imputation else 0
    return _TERM_BYTES * len(coding.terms) + _ITEM_BYTES * (coding.level_count + loadings)
