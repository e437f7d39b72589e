import asyncio
import gc
import sys
import weakref

import pytest

from structride.runtime import garbage


class Cycle:
    def __init__(self):
        self.itself = self


@pytest.mark.parametrize(("explained", "collected"), [(True, False), (False, True)])
def test_a_full_pass_comes_only_with_growth_that_connections_do_not_explain(monkeypatch, explained, collected):
    monkeypatch.setattr(garbage, "COLLECT_EVERY_SECONDS", 0)

    async def grow():
        kept, cycle = [], Cycle()
        gc.collect()  # only a full pass can free it now
        collecting = asyncio.create_task(
            garbage.collect_garbage_gently(lambda: explained * len(kept) // garbage.BLOCKS_A_CONNECTION)
        )
        await asyncio.sleep(0)
        cycle = weakref.ref(cycle)
        kept += [object() for _ in range(sys.getallocatedblocks())]
        for _ in range(2 * garbage.STEPS_BETWEEN_LOOKS):
            await asyncio.sleep(0)
        collecting.cancel()
        return cycle() is None

    assert asyncio.run(grow()) == collected
