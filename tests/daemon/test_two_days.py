import asyncio
from argparse import Namespace
from datetime import datetime

import pytest

from benchmarks.soak import STALE_CYCLES, soak
from tests.support.needs import shared


@pytest.mark.alone
def test_two_measured_days_over_sockets_get_a_plan_each_hour_and_keep_all_limits(tmp_path):
    start = datetime.fromisoformat("2023-04-17T00:00+02:00")
    site = shared("campus-year/site.yaml")
    arguments = Namespace(
        site=site, start=start, days=2, speed=1440, seed=0, no_faults=True, paced=True
    )
    figures = asyncio.run(soak(arguments, tmp_path))
    assert figures["hours_with_a_new_plan"] == 48
    # On a busy machine a reading may be anything up to stale. The soak asks for two cycles.
    assert max(figures["longest_in_cycles"].values(), default=0) <= STALE_CYCLES + 2
    assert figures["cost"] > 0
