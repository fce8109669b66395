"""A worker process: warm up, serve both lanes, drain on a signal."""

import asyncio
import contextlib
import os
import signal
import time
from datetime import timedelta

from docket import Docket, Worker

from app.logs import log
from app.settings import Settings
from app.store.connection import STEP_FUNCTION, Connection, Unavailable
from app.store.steps import Steps, worker_name
from app.tasks.warming import warm_up_in_turn
from workers.lane import Floor, Lane

_UPKEEP_SECONDS = 1.0


async def work(settings: Settings, redis_url: str) -> None:
    stopping, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(stopping.set))
    stopped = asyncio.create_task(stopping.wait())
    warming = asyncio.create_task(warm_up_in_turn())
    await asyncio.wait([stopped, warming], return_when=asyncio.FIRST_COMPLETED)
    if stopping.is_set():
        return
    warming.result()

    name = worker_name()
    async with Connection(redis_url, settings) as connection:
        steps, floor = Steps(connection), Floor()
        lanes = {docket: Lane(lane, steps, floor) for lane, docket in connection.lanes.items()}
        duties = [asyncio.create_task(_serve(docket, lane, settings)) for docket, lane in lanes.items()]
        duties.append(asyncio.create_task(_upkeep(steps, name)))
        log("worker_started", worker=name)
        ended, _ = await asyncio.wait([stopped, *duties], return_when=asyncio.FIRST_COMPLETED)

        log("worker_draining", worker=name)
        for lane in lanes.values():
            lane.leave_at = time.monotonic() + settings.drain_seconds
        for duty in duties:
            duty.cancel()  # pydocket then takes no more steps, and waits for those in hand.
        await steps.leave(name)
        await asyncio.wait(duties, timeout=settings.drain_seconds + 2)
        for cause in ended:
            cause.result()  # A duty ends only by a fault, which is raised here.
    log("worker_stopped", worker=name)


async def _serve(docket: Docket, lane: Lane, settings: Settings) -> None:
    docket.register(lane.run_step, names=[STEP_FUNCTION])
    worker = Worker(
        docket,
        # Unique even where containers share a host name and a process id.
        name=f"{worker_name()}/{os.urandom(4).hex()}",
        concurrency=1,
        redelivery_timeout=timedelta(seconds=settings.lease_seconds),
        reconnection_delay=timedelta(seconds=0.5),
        # Nothing is ever scheduled for later.
        scheduling_resolution=timedelta(minutes=1),
        schedule_automatic_tasks=False,
    )
    async with worker:
        await worker.run_forever()


async def _upkeep(steps: Steps, name: str) -> None:
    while True:
        with contextlib.suppress(Unavailable):
            await steps.maintain(name)
        await asyncio.sleep(_UPKEEP_SECONDS)
