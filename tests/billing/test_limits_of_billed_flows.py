"""How much of an agreed flow the meters bear out, and how much more they may add."""

import numpy as np
import pytest
from pytest import approx

from tieline.billing.allocation import GridMeter, allocate
from tieline.config.site import Tie


def billed_kw(agreed, meters, sell=0.1, firm="", **tie):
    """`agreed` is by tie, such as "ab". `meters` gives each site's (metered, scheduled) kW."""
    ties = [Tie(between=tuple(ends), limit_kw=200, **tie) for ends in agreed]
    metered = {n: GridMeter(*np.array(kw, float)[:, None], n in firm) for n, kw in meters.items()}
    agreed_kw = np.array([*agreed.values()], float)[:, None]
    return allocate(
        ties, metered, agreed_kw, *(dict.fromkeys(metered, np.array([p])) for p in (0.3, sell))
    )[:, 0]


@pytest.fixture(params=[1, -1], ids=["a sells", "a buys"])
def sign(request):
    return request.param


@pytest.mark.parametrize("agreed_kw", [100, 300])
def test_no_more_than_the_ties_limit_is_billed(sign, agreed_kw):
    meters = {"a": (-900 * sign, 0), "b": (900 * sign, 0)}
    assert billed_kw({"ab": agreed_kw * sign}, meters) == approx([200 * sign])


@pytest.mark.parametrize(
    ("metered_kw", "scheduled_kw", "firm", "flow_kw"),
    [
        pytest.param(-90, -80, "", 90, id="flexible: all that passed the meter"),
        pytest.param(-20, 50, "", 70, id="flexible: its deviation, if that is more"),
        pytest.param(-90, -80, "a", 10, id="firm: only its deviation"),
    ],
)
def test_meter_bears_out(sign, metered_kw, scheduled_kw, firm, flow_kw):
    meters = {"a": (metered_kw * sign, scheduled_kw * sign), "b": (500 * sign, 0)}
    # At equal prices nothing is added to the agreed flow.
    assert billed_kw({"ab": 100 * sign}, meters, 0.3, firm) == approx([flow_kw * sign])


def test_sites_own_exchange_does_not_cut_what_it_passes_on(sign):
    meters = {"a": (-100, 0), "b": (20 * sign, 0), "c": (100, 0)}
    assert billed_kw({"ab": 100, "bc": 100}, meters, sell=0.3) == approx([100, 100])


def test_firm_sites_scheduled_export_is_not_shared():
    meters = {"a": (-150, -50), "b": (180, 0)}
    assert billed_kw({"ab": 100}, meters, firm="a") == approx([100])


@pytest.mark.parametrize(("sell", "flow_kw"), [(0.26, 150), (0.28, 100)])
def test_more_than_agreed_is_shared_only_if_that_pays_after_losses(sell, flow_kw):
    meters = {"a": (-150, 0), "b": (500, 0)}
    assert billed_kw({"ab": 100}, meters, sell, loss_fraction=0.1) == approx([flow_kw])


def test_neighbour_that_exports_too_gets_none_of_a_surplus():
    meters = {"a": (-100, 0), "b": (-50, 0), "c": (300, 0)}
    assert billed_kw({"ab": 0, "ac": 0}, meters) == approx([0, 100])


def test_tie_without_an_agreement_takes_no_share_of_a_surplus():
    meters = {"a": (-100, 0), "b": (1e6, 0), "c": (100, 0)}
    assert billed_kw({"ab": np.nan, "ac": 0}, meters) == approx([0, 100])
