"""The network fee and tax on energy that arrives over the public grid."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tieline.config.tariff import Rate, Tariff


@dataclass(frozen=True)
class Levy:
    """The parts of a buying price that are owed whoever supplies the energy."""

    fee_per_kwh: float = 0.0
    tax_fraction: float = 0.0

    @classmethod
    def of(cls, tariff: Tariff) -> Self:
        buy = tariff.buy
        return cls(buy.fee_per_kwh, buy.tax_fraction) if isinstance(buy, Rate) else cls()

    def __bool__(self) -> bool:
        return bool(self.fee_per_kwh or self.tax_fraction)

    def per_kwh(self, buy: NDArray[np.float64]) -> NDArray[np.float64]:
        """The fee and the tax within these buying prices. It is never a credit."""
        tax = buy * self.tax_fraction / (1 + self.tax_fraction)
        return (self.fee_per_kwh + tax).clip(min=0.0)
