"""A site breaks even where its saving is `high` x the kWh bought less `low` x the kWh sold."""

from pytest import approx

from tieline.optimizer.settlement import Position, settle


def band(**sites):
    """Each site is its saving, and the kWh that it bought and sold."""
    settlement = settle({name: Position(saving, 0, *kwh) for name, (saving, *kwh) in sites.items()})
    return settlement.price_min, settlement.price_max


def test_band_ends_where_both_sites_just_break_even():
    # 150 x 0.3 - 50 x 0.2 = 35, and 50 x 0.3 - 150 x 0.2 = -15.
    assert band(a=(35, 150, 50), b=(-15, 50, 150)) == approx((0.2, 0.3))


def test_balanced_trader_narrows_the_band_about_its_middle():
    # c allows a width of 0.04, which b admits from a low of 0.17 and a up to one of 0.29.
    assert band(a=(35, 150, 50), b=(-15, 50, 150), c=(4, 100, 100)) == approx((0.23, 0.27))
