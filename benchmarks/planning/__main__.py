"""Times the planner against its targets. Exits with 1 if one is missed."""

import argparse
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

from benchmarks.planning import cases, peers, plain
from benchmarks.planning.timing import Timing, mean, timed

MOST_MEGABYTES = 1500


class Row(NamedTuple):
    work: str
    ours: Timing
    other: Timing
    target: float | None = None
    is_right: bool = True
    remark: str = ""

    @property
    def is_met(self) -> bool:
        return self.is_right and self.other.wall / self.ours.wall >= (self.target or 0)

    def __str__(self) -> str:
        ours, other = self.ours, self.other
        verdict = f"{self.target:g} {'met' if self.is_met else 'MISSED'}" if self.target else ""
        return (
            f"{self.work:<30}{ours.wall:9.4f}{ours.cpu:9.4f}{other.wall / ours.wall:9.1f}"
            f"{other.cpu / ours.cpu:9.1f}  {verdict:<11}{self.remark}"
        )


def own_rows() -> Iterator[Row]:
    three = cases.load("three-microgrids")
    # Each cold plan gets a new process, so that no cache is warm and its memory is its own.
    with ProcessPoolExecutor(1, get_context("forkserver"), max_tasks_per_child=1) as pool:
        baseline = pool.submit(timed, plain.plan, three).result()
        yield Row("baseline", baseline, baseline, remark=f"cost {baseline.value:,.2f}")
        for name, target in (("three-microgrids", 15), ("quarter-hours", 3), ("thirty-sites", 1)):
            timing, _, megabytes = pool.submit(cases.cold, cases.load(name)).result()
            excess = timing.value / cases.BEST_KNOWN[name] - 1
            remark = f"{excess:+.3%} on the best known cost, {megabytes:.0f} MB"
            is_right = abs(excess) <= 0.001 and megabytes < MOST_MEGABYTES
            yield Row(f"{name}, cold", timing, baseline, target, is_right, remark)
        for work, *arguments in (
            ("with --method ccg", three, "ccg"),
            ("with CHP commitment", cases.with_commitment(three)),
        ):
            timing, gap, _ = pool.submit(cases.cold, *arguments).result()
            yield Row(work, timing, baseline, remark=f"cost {timing.value:,.2f}, gap {gap:.3%}")
    replans = list(cases.replans("three-microgrids", 23))
    remark = f"the slowest of {len(replans)} took {max(replans).wall:.2f} s"
    yield Row("the next hour's re-plan", mean(replans), baseline, 50, remark=remark)


def peer_rows() -> Iterator[Row]:
    ours, other = peers.against_emhass()
    remark = f"EMHASS {other.wall:.4f} s; costs {ours.value:.4f} and {other.value:.4f}"
    yield Row("PV and battery, re-solve", ours, other, 10, ours.value <= other.value + 1e-6, remark)
    ours, other = peers.against_rsome(cases.load("three-microgrids").alone("mg1"))
    remark = f"RSOME {other.wall:.2f} s; values {ours.value:.5f} and {other.value:.5f}"
    yield Row("one site, relaxed", ours, other, 5, abs(ours.value / other.value - 1) < 1e-7, remark)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["own", "peers"], help="leave out the other part")
    only = parser.parse_args().only
    parts = [
        rows for name, rows in (("own", own_rows), ("peers", peer_rows)) if only in (None, name)
    ]
    if peer_rows in parts:
        print("Installing the peers in .peers/ ...", file=sys.stderr)
        peers.install()
    print(f"{'':<30}{'seconds':>18}{'times faster':>18}")
    print(f"{'work':<30}{'wall':>9}{'CPU':>9}{'wall':>9}{'CPU':>9}  target")
    missed = 0
    for part in parts:
        for row in part():
            print(row, flush=True)
            missed += not row.is_met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
