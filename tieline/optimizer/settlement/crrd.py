"""Cost reduction ratio distribution (equations 62 to 65), solved directly."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class PaymentRange:
    """The range of a site's payment (equation 64)."""

    ideal: float
    """The least that it could hope to pay."""
    saving: float
    """The most that it would pay."""

    @property
    def room(self) -> float:
        return self.saving - self.ideal

    def payment(self, ratio: float) -> float:
        """The payment at which it gives up this share of its room (equation 63)."""
        return self.ideal + ratio * self.room


def direct_ratios(ranges: Mapping[str, PaymentRange]) -> dict[str, float]:
    """The ratios of least squared sum at which payments sum to zero.

    Each is one factor times the site's room, up to 1, so the largest rooms fill first.
    """
    owed = -sum(payment_range.ideal for payment_range in ranges.values())
    rooms = sorted(payment_range.room for payment_range in ranges.values())
    while True:
        factor = owed / sum(room**2 for room in rooms)
        if len(rooms) == 1 or factor * rooms[-1] <= 1:
            return {
                name: min(1.0, factor * payment_range.room)
                for name, payment_range in ranges.items()
            }
        owed -= rooms.pop()
