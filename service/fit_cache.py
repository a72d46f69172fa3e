"""The fits that this process has lately predicted from, within a bound on their memory."""

import asyncio
import json
from collections import OrderedDict
from dataclasses import dataclass

from groupr2.fitting.model import Model
from groupr2.fitting.prediction import NOT_CONVERGED
from groupr2.schemas.base import Notice
from groupr2.store import fit_outputs, jobs
from groupr2.store.archive import Read
from groupr2.store.blobs import Blob
from groupr2.store.connection import Store
from groupr2.store.open_draws import open_draws

# About what a coding's objects take for each coded column, and an entry's for themselves.
_TERM_BYTES, _ENTRY_BYTES = 2000, 4000


@dataclass(frozen=True)
class ServedFit:
    model: Model
    warnings: list[Notice]

    @property
    def nbytes(self) -> int:
        return self.model.nbytes + _TERM_BYTES * len(self.model.coding.terms) + _ENTRY_BYTES


class FitCache:
    """Draws never change, but the right to them does, so every call asks the store about that."""

    def __init__(self, store: Store) -> None:
        self._store, self.nbytes = store, 0
        # The least recently used first.
        self._held: OrderedDict[str, ServedFit] = OrderedDict()
        self._loading: dict[str, asyncio.Task[ServedFit]] = {}

    async def get(self, owner: str, fit_id: str) -> ServedFit:
        allowed = fit_id in self._held and await fit_outputs.has_draws(self._store, owner, fit_id)
        if allowed and (fit := self._recall(fit_id)):
            return fit
        result = (await jobs.get(self._store, owner, fit_id)).require_result(["fit"])
        blob = await fit_outputs.draws(self._store, fit_id)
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
        def load(read: Read) -> ServedFit:
            stored, converged = open_draws(read), json.loads(text)["diagnostics"]["converged"]
            model = Model.of(stored.coding, stored.posterior, stored.seed)
            return ServedFit(model, [] if converged else [NOT_CONVERGED])

        try:
            text = await jobs.whole(result)
            fit = await fit_outputs.reading(blob, load)
        finally:
            del self._loading[fit_id]
        if fit.nbytes <= (most := self._store.settings.predict_cache_bytes):
            self._held[fit_id] = fit
            self.nbytes += fit.nbytes
            while self.nbytes > most:
                self.nbytes -= self._held.popitem(last=False)[1].nbytes
        return fit
