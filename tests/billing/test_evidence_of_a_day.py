"""What the ledger keeps of a day, and whose bill it marks as an estimate."""

from types import SimpleNamespace

import numpy as np
import pytest

from tests.support.control import configure, site
from tests.support.metered import day_basis, readings
from tieline.billing.prices import Prices


def collected(a_kw=(-80, -40), b_kw=(100, 100), price_estimated=False):
    """Two pairs of sites. If a and b lack the first quarter-hour, so does all else."""
    ties = [{"between": list(ends), "limit_kw": 200} for ends in ("ab", "cd")]
    config = configure(site(), others={name: site() for name in "bcd"}, ties=ties)
    first = None if a_kw[0] is b_kw[0] is None else 0
    metered = readings(
        {"a/grid": a_kw, "b/grid": b_kw, "c/grid": [first, 0], "d/grid": [first, 0]},
        {"a/tie_b": [first, 60]},
    )
    count = len(metered.edges) - 1
    prices = Prices(np.full(count, 0.3), np.full(count, 0.1), np.full(count, price_estimated))
    basis = day_basis(config, metered, prices)
    days = basis.allocated_ties()
    return SimpleNamespace(evidence=basis.evidence(days), estimated=basis.estimated_sites(days))


def test_tie_energy_is_kept_in_kwh():
    tie = collected().evidence.ties[0]
    assert (tie.agreed_kwh, tie.settled_kwh) == ([0, 15], [20, 10])


@pytest.mark.parametrize(
    ("change", "sites"),
    [
        pytest.param({}, "", id="nothing is missing"),
        pytest.param({"a_kw": (-80, None)}, "ab", id="a gap marks both ends of the tie"),
        pytest.param({"price_estimated": True}, "abcd", id="an estimated price marks all"),
        pytest.param({"a_kw": (None, -40), "b_kw": (None, 100)}, "abcd", id="so does a late start"),
    ],
)
def test_estimates_are_marked(change, sites):
    assert collected(**change).estimated == set(sites)


def test_digest_changes_with_a_reading():
    digests = [collected(b_kw=(100, kw)).evidence.digest for kw in (100, 100, 101)]
    assert digests[0] == digests[1] != digests[2]
