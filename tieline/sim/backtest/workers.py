"""Where jobs run: in this process, in several on this machine, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from itertools import count
from multiprocessing.connection import Connection
from multiprocessing.sharedctypes import Synchronized
from typing import Protocol

from tieline.errors import InputError, TielineError
from tieline.planning import Inputs
from tieline.sim.backtest.jobs import BacktestJob, run_job
from tieline.sim.backtest.recorder import Run

_LOOK_SECONDS = 0.2
_CONNECT_SECONDS = 10

DaysDone = Callable[[int], None]


class Workers(Protocol):
    """A place to run the jobs of a back-test."""

    def run(self, inputs: Inputs, jobs: Sequence[BacktestJob], days_done: DaysDone) -> list[Run]:
        """The runs in the order of the jobs. The first failure ends all."""


@dataclass(frozen=True)
class Processes:
    """A pool of at most so many processes. One means this one."""

    most: int = 1

    def run(self, inputs: Inputs, jobs: Sequence[BacktestJob], days_done: DaysDone) -> list[Run]:
        if min(self.most, len(jobs)) > 1:
            return self._run_in_pool(inputs, jobs, days_done)
        days = count(1)
        return [run_job(inputs, job, lambda: days_done(next(days))) for job in jobs]

    def _run_in_pool(
        self, inputs: Inputs, jobs: Sequence[BacktestJob], days_done: DaysDone
    ) -> list[Run]:
        # The processes already fill the cores, and threads of their own would only fight.
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
            os.environ.setdefault(name, "1")
        context = multiprocessing.get_context("spawn")
        days, (tether, held) = context.Value("q", 0), context.Pipe(duplex=False)
        pool = ProcessPoolExecutor(min(self.most, len(jobs)), context, _start, (days, tether))
        with pool, held:
            futures = pending = [pool.submit(_run_counting, inputs, job) for job in jobs]
            try:
                while pending:
                    done, rest = wait(pending, _LOOK_SECONDS, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
                    pending = list(rest)
                    days_done(days.value)
            except BrokenProcessPool:
                raise TielineError(
                    "a worker died: if memory ran out, use fewer --workers"
                ) from None
            pool.shutdown()
        return [future.result() for future in futures]


_days: "Synchronized[int]"


def _start(days: "Synchronized[int]", tether: Connection) -> None:
    """A worker ends as soon as its parent lets go of the tether, or dies."""
    global _days
    _days = days
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def end_with_parent() -> None:
        tether.poll(None)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


def _run_counting(inputs: Inputs, job: BacktestJob) -> Run:
    def day_done() -> None:
        with _days.get_lock():
            _days.value += 1

    return run_job(inputs, job, day_done)


@dataclass(frozen=True)
class Cluster:
    """A Dask cluster whose workers have Tieline installed. The series travel with the jobs."""

    address: str

    def run(self, inputs: Inputs, jobs: Sequence[BacktestJob], days_done: DaysDone) -> list[Run]:
        try:
            import distributed
        except ImportError:
            raise InputError("--dask needs an extra: pip install 'tieline[dask]'") from None
        try:
            client = distributed.Client(
                self.address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"--dask: no scheduler answers at {self.address} ({error}): "
                "give its address, like tcp://127.0.0.1:8786"
            ) from None
        with client:
            try:
                client.wait_for_workers(1, timeout=3 * _CONNECT_SECONDS)
                [shared] = client.scatter([inputs], broadcast=True, hash=False)
                futures = {client.submit(run_job, shared, job, pure=False): job for job in jobs}
                days = 0
                for future in distributed.as_completed(futures, client.loop):
                    future.result()
                    days_done(days := days + len(futures[future].part.days))
                return [future.result() for future in futures]
            except TielineError:
                raise
            except Exception as error:
                # Lost workers and missing modules arrive as errors of many kinds.
                raise TielineError(
                    f"the cluster at {self.address} failed ({error!r}): see that it has workers, "
                    "and that they and the scheduler have this version of Tieline"
                ) from error
