import asyncio

from service.jobs.notifier import Bell


def test_a_ring_from_a_thread_wakes_all_who_wait_and_is_not_kept():
    async def listen():
        bell = Bell()
        bell.ring()
        waiting = [asyncio.create_task(bell.wait(3600)) for _ in range(3)]
        await bell.wait(0.01)
        assert not any(each.done() for each in waiting)
        await asyncio.to_thread(bell.ring)
        await asyncio.wait_for(asyncio.gather(*waiting), 60)

    asyncio.run(listen())
