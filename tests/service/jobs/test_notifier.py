import asyncio

from service.jobs.notifier import Notifier


def test_a_notification_from_a_thread_wakes_all_who_wait_and_is_not_kept():
    async def listen():
        notifier = Notifier()
        notifier.notify()
        waiting = [asyncio.create_task(notifier.wait(3600)) for _ in range(3)]
        await notifier.wait(0.01)
        assert not any(each.done() for each in waiting)
        await asyncio.to_thread(notifier.notify)
        await asyncio.wait_for(asyncio.gather(*waiting), 60)

    asyncio.run(listen())
