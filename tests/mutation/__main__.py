"""Changes control, metering and billing in small ways, and lists what no test notices.

Arguments that are not listed here go to pytest.
"""

import argparse
import random
from math import inf
from pathlib import Path

import pytest

from tests.mutation.mutants import mutants
from tests.mutation.runner import MutationRunner

_PACKAGES = ["control", "metering", "billing", "optimizer/settlement"]
_IN_OTHER_PROCESSES = "kill_9 or real_worker or loads_no_solver"
"""Tests whose work is done where the mutation is not."""


def main() -> int:
    parser = argparse.ArgumentParser("make mutation", description=__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("--source", nargs="+", type=Path, default=[Path("tieline", p) for p in _PACKAGES])
    add("--tests", nargs="+", default=[f"tests/{package}" for package in _PACKAGES])
    add("--sample", type=int, help="try only this many mutants, drawn with --seed")
    add("--seed", type=int, default=0)
    add("--budget", type=float, default=inf, help="seconds of tests for each mutant")
    add("--retry", type=Path, help="try only the mutants listed in this output of an earlier run")
    options, for_pytest = parser.parse_known_args()

    if missing := [path for path in options.source if not path.exists()]:
        parser.error(f"there is no {missing[0]}")
    files = [file for path in options.source for file in sorted(path.rglob("*.py")) or [path]]
    chosen = [mutant for file in files for mutant in mutants(file)]
    print(f"{len(chosen)} mutants in {len(files)} files")
    if options.retry:
        listed = {line.partition(": ")[2] for line in options.retry.read_text().splitlines()}
        chosen = [mutant for mutant in chosen if str(mutant) in listed]
    if options.sample is not None and options.sample < len(chosen):
        drawn = set(random.Random(options.seed).sample(chosen, options.sample))
        chosen = [mutant for mutant in chosen if mutant in drawn]

    runner = MutationRunner(chosen, options.budget)
    arguments = ["-qq", "-k", f"not ({_IN_OTHER_PROCESSES})", *options.tests, *for_pytest]
    status = pytest.main(arguments, plugins=[runner])
    for package, counts in runner.counts().items():
        verdicts = ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common())
        print(f"{package}: {counts.total()} tried, {verdicts}")
    return status


if __name__ == "__main__":
    raise SystemExit(main())
