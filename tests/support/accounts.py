"""Days to book."""

from datetime import UTC, date, datetime

from tieline.billing.day import Evidence, TieEnergy, settle_day
from tieline.optimizer.settlement import Position

DAY = date(2025, 3, 10)
NOW = datetime(2025, 4, 2, tzinfo=UTC)


def account(day=DAY, saving=30.0, currency="EUR", estimated=(), buyer="mill"):
    """The buyer saves `saving` on 100 kWh that cost the farm 10 to send."""
    positions = {buyer: Position(500, 500 - saving, 100, 0), "farm": Position(80, 90, 0, 100)}
    start = int(datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp())
    ties = [TieEnergy(["farm", buyer], [50.0, 50.0], [40.0, 60.0], [False, bool(estimated)])]
    evidence = Evidence(start, [0.3, 0.3], [0.1, 0.1], [False, False], ties, digest=str(saving))
    return settle_day(day, currency, positions, estimated, evidence)
