import asyncio
import os
import threading

import pytest

from groupr2.errors import Unavailable
from service.intake import spool


@pytest.mark.parametrize("chunks", [0, 1, 5])
def test_a_child_gets_the_header_and_the_whole_body(chunks):
    pieces = [bytes([i]) * 700_000 for i in range(chunks)]

    async def run():
        held = spool.Spool(b"header\n")
        for piece in pieces:
            await held.write(piece)
        assert held.body == (b"".join(pieces) if chunks < 2 else None)
        assert os.read(await held.descriptor(), 2**23) == b"".join([b"header\n", *pieces])
        held.close()

    asyncio.run(run())


def test_a_temporary_folder_that_hangs_holds_up_neither_the_loop_nor_a_small_body(monkeypatch):
    released = threading.Event()

    def hang():
        released.wait()
        raise OSError

    monkeypatch.setattr(spool, "TemporaryFile", hang)
    monkeypatch.setattr(spool, "_PATIENCE_SECONDS", 0.01)
    try:
        asyncio.run(spool.Spool(b"").write(b"small"))
        with pytest.raises(Unavailable, match="TMPDIR"):
            asyncio.run(spool.Spool(b"").write(bytes(2**21)))
    finally:
        released.set()
