import asyncio

from structride.store.connection import connect_async
from structride.store.layout import Keys


def test_a_task_ends_whenever_in_a_call_it_is_cancelled(redis_url):
    """One that went on would keep `serve` from stopping."""

    async def ends_if_cancelled_after(client, turns):
        async def call_for_ever():
            while True:
                await client.ping()

        await client.ping()
        task = asyncio.create_task(call_for_ever())
        for _ in range(turns):
            await asyncio.sleep(0)
        task.cancel()
        ended, _ = await asyncio.wait([task], timeout=5)
        while not task.done():
            task.cancel()
            await asyncio.sleep(0)
        return bool(ended) and task.cancelled() and await client.echo("in step") == "in step"

    async def failures():
        async with connect_async(redis_url, Keys()) as client:
            return [turns for turns in range(30) if not await ends_if_cancelled_after(client, turns)]

    assert asyncio.run(failures()) == []
