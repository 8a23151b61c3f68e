from zoneinfo import ZoneInfo

from pytest import approx

from tieline.metering.peak import Peak

UTC = ZoneInfo("UTC")


def test_lower_quarter_hour_leaves_the_months_peak():
    peak = Peak().after(300, 0, 900, UTC).after(100, 900, 1800, UTC)
    assert peak.in_month_of(1800, UTC) == approx(300)


def test_export_is_not_set_against_import_in_the_same_quarter_hour():
    peak = Peak().after(-300, 0, 450, UTC).after(300, 450, 900, UTC)
    assert peak.in_month_of(900, UTC) == approx(150)
