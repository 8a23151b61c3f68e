"""The worker: it is sent a site file, then jobs, and ends when the daemon does."""

import logging
import os
import pickle
import signal
import sys
from queue import SimpleQueue
from threading import Thread
from typing import Any, BinaryIO

from tieline import logs
from tieline.errors import InputError, TielineError
from tieline.optimizer.planner import Planner
from tieline.planning import Inputs
from tieline.planning.worker.context import HEADER, WorkerContext

log = logging.getLogger(__name__)

_NICENESS = 5


def _listen(questions: SimpleQueue[bytes]) -> None:
    """On a thread of its own, so that the daemon's death also ends a solve."""
    pipe = sys.stdin.buffer
    while len(header := pipe.read(HEADER.size)) == HEADER.size:
        questions.put(pipe.read(*HEADER.unpack(header)))
    os._exit(0)


def _serve(questions: SimpleQueue[bytes], answers: BinaryIO) -> None:
    context: WorkerContext | None = None
    while True:
        question, answer = pickle.loads(questions.get()), None
        try:
            if context is None:
                context = WorkerContext(question, Inputs.load(question), Planner())
            else:
                job, args, kwargs = question
                answer = job(context, *args, **kwargs)
        except InputError as error:
            answer = InputError(*error.problems)
        except TielineError as error:
            answer = TielineError(str(error))
        _send(answers, answer)


def _send(answers: BinaryIO, answer: Any) -> None:
    body = pickle.dumps(answer)
    answers.write(HEADER.pack(len(body)) + body)
    answers.flush()


def main() -> None:
    for meant_for_the_daemon in (signal.SIGINT, signal.SIGHUP):
        signal.signal(meant_for_the_daemon, signal.SIG_IGN)
    os.nice(_NICENESS)
    logs.start()
    # Whatever a library prints must not land between the answers.
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    questions: SimpleQueue[bytes] = SimpleQueue()
    Thread(target=_listen, args=(questions,), daemon=True).start()
    try:
        _serve(questions, answers)
    except Exception:
        # The kept models may be in any state, so a new worker takes over.
        log.exception("the worker failed")
        os._exit(1)


main()
