"""The daemon's handle on its worker."""

import asyncio
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Concatenate, ParamSpec, TypeVar, cast

from tieline.config.site import Config
from tieline.errors import TielineError
from tieline.planning.worker.context import HEADER, WorkerContext

P = ParamSpec("P")
T = TypeVar("T")

_START_SECONDS = 300.0
_OVERRUN_FACTOR = 1.5
_OVERRUN_SECONDS = 10.0


class WorkerError(TielineError):
    """The worker hung or died. The next call starts a new one."""


class Worker:
    """A long-lived process that runs one job at a time."""

    def __init__(self, config: Config) -> None:
        self.restarts = 0
        self._config = config
        self._process: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()

    @property
    def pid(self) -> int | None:
        return self._process.pid if self._process else None

    async def call(
        self, job: Callable[Concatenate[WorkerContext, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Run a top-level function in the worker, which is killed if it overruns the time limit."""
        limit = self._config.solver.time_limit.total_seconds()
        async with self._turn:
            if self._process is not None and self._process.returncode is not None:
                self.restarts += 1
                await self.close()
            if self._process is None:
                await self._start()
            seconds = _OVERRUN_FACTOR * limit + _OVERRUN_SECONDS
            return cast(T, await self._ask((job, args, kwargs), seconds))

    async def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()

    async def _start(self) -> None:
        # One thread, so that a core stays free for control.
        threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        self._process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "tieline.planning.worker"),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env={**os.environ, **threads},
        )
        try:
            await self._ask(self._config, _START_SECONDS)
        except TielineError:
            await self.close()
            raise

    async def _ask(self, question: object, seconds: float) -> object:
        assert self._process and self._process.stdin and self._process.stdout
        body, answers = pickle.dumps(question), self._process.stdout
        try:
            async with asyncio.timeout(seconds):
                self._process.stdin.write(HEADER.pack(len(body)) + body)
                await self._process.stdin.drain()
                (size,) = HEADER.unpack(await answers.readexactly(HEADER.size))
                answer = pickle.loads(await answers.readexactly(size))
        except (OSError, EOFError) as error:
            self.restarts += 1
            await self.close()
            hung = isinstance(error, TimeoutError)
            raise WorkerError(
                f"the solver gave no answer in {seconds:g} s" if hung else "the solver crashed"
            ) from error
        except asyncio.CancelledError:
            # Its answer would be taken for the next question's.
            await self.close()
            raise
        if isinstance(answer, TielineError):
            raise answer
        return answer
