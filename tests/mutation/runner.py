"""A pytest plugin that tries each mutant against the tests that reach its lines."""

import gc
import os
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from types import FunctionType

import highspy
import pytest
from _pytest.runner import runtestprotocol

from tests.mutation.mutants import Mutant

_FAILED = 10
"""The exit status of a process in which a test failed."""
_TIMEOUT_FACTOR = 3


@dataclass(frozen=True)
class TracedTest:
    """A test's CPU time, and the lines that it ran, as (file, number)."""

    item: pytest.Item
    seconds: float
    lines: set[tuple[str, int]]


class MutationRunner:
    """Each mutant gets its quickest tests first, for at most `budget` seconds of CPU."""

    def __init__(self, mutants: Sequence[Mutant], budget: float) -> None:
        self.verdicts: dict[Mutant, str] = {}
        self._mutants, self._budget = mutants, budget
        self._files = {mutant.path: str(mutant.path.resolve()) for mutant in mutants}
        self._in_fork = False

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if session.testsfailed:
            pytest.exit("the tests cannot be collected")
        tests = sorted(map(self._trace, session.items), key=lambda test: test.seconds)
        functions = {
            (each.__code__.co_filename, each.__code__.co_firstlineno, each.__name__): each
            for each in gc.get_objects()
            if type(each) is FunctionType
        }
        # A fork has none of the solver's threads, and would wait for them for ever.
        highspy.Highs.resetGlobalScheduler(True)
        gc.freeze()
        for mutant in self._mutants:
            file = self._files[mutant.path]
            lines = {(file, number) for number in mutant.lines}
            if reaching := [test for test in tests if test.lines & lines]:
                function = functions[file, mutant.first_line, mutant.function.name]
                self.verdicts[mutant] = self._try(mutant, function, reaching)
            else:
                self.verdicts[mutant] = "not reached"
            if self.verdicts[mutant] != "killed":
                print(f"{self.verdicts[mutant]}: {mutant}", flush=True)
        return True

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call: pytest.CallInfo) -> None:
        if self._in_fork and call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            os._exit(_FAILED)

    def counts(self) -> dict[Path, Counter[str]]:
        """The verdicts by package."""
        counts: dict[Path, Counter[str]] = {}
        for mutant, verdict in self.verdicts.items():
            counts.setdefault(mutant.path.parent, Counter())[verdict] += 1
        return counts

    def _trace(self, item: pytest.Item) -> TracedTest:
        files, lines = set(self._files.values()), set()

        def trace(frame, event, argument):
            if (file := frame.f_code.co_filename) not in files:
                return None
            lines.add((file, frame.f_lineno))
            return trace

        start = time.process_time()
        threading.settrace(trace)
        sys.settrace(trace)
        reports = runtestprotocol(item, log=False)
        sys.settrace(None)
        threading.settrace(None)
        if any(report.failed for report in reports):
            pytest.exit(f"{item.nodeid} fails without a mutation")
        return TracedTest(item, time.process_time() - start, lines)

    def _try(self, mutant: Mutant, function: FunctionType, tests: list[TracedTest]) -> str:
        totals = list(accumulate(test.seconds for test in tests))
        count = max(1, sum(total <= self._budget for total in totals))
        code = mutant.code()
        if (pid := os.fork()) == 0:
            try:
                self._in_fork, function.__code__ = True, code
                signal.setitimer(signal.ITIMER_PROF, 1 + _TIMEOUT_FACTOR * totals[count - 1])
                for test in tests[:count]:
                    runtestprotocol(test.item, log=False)
                os._exit(0)
            finally:
                os._exit(1)
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        passed = "survived" if count == len(tests) else "survived the budget"
        return {0: passed, _FAILED: "killed", -signal.SIGPROF: "timed out"}.get(status, "crashed")
