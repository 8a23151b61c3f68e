"""The plan's present step as one asset sees it, and the phrases that explanations share."""

from dataclasses import dataclass
from math import isclose

from tieline.config.devices import Device
from tieline.config.equipment import Key
from tieline.config.fields import Carrier
from tieline.config.site import Config
from tieline.planning.schedule import SiteTarget, Target, gas_price_per_kwh

IDLE_KW = 0.01
SAME_PRICE = 0.0005
FOLLOWS_THE_PLAN = "Follows the plan."

_NOUNS = {Carrier.ELECTRIC: "electricity", Carrier.HEAT: "heat", Carrier.COOLING: "cooling"}


@dataclass(frozen=True)
class PlanStep:
    """The plan's present step for one device or tie. What the plan lacks raises KeyError."""

    config: Config
    target: Target
    key: Key

    @property
    def site(self) -> SiteTarget:
        return self.target[self.key.site]

    @property
    def planned_kw(self) -> float:
        return self.site.power_kw[self.key.name]

    def money(self, per_kwh: float) -> str:
        return f"{per_kwh:z.3f} {self.config.currency}/kWh"

    def price_phrase(self, carrier: Carrier) -> str:
        return f"{_NOUNS[carrier]} is worth {self.money(self.site.marginal_prices[carrier])}"


def merit_order_sentence(device: Device, step: PlanStep) -> str:
    """Compare a device's marginal cost, net of its by-products, with its output's price."""
    device = device.with_cop(step.site.cops.get(step.key.name))
    prices, gas = step.site.marginal_prices, gas_price_per_kwh(step.config, step.target)
    others = sum(kw * prices.get(c, 0.0) for c, kw in device.yields.items() if c != device.carrier)
    cost = device.upkeep_per_kwh + device.gas_per_kwh * gas - others
    noun, price, runs = _NOUNS[device.carrier], prices[device.carrier], step.planned_kw > IDLE_KW
    own = f"its {noun} {'costs' if runs else 'would cost'} {step.money(cost)}"
    own += " net of its heat" if others > 0 and device.gas_per_kwh else ""
    if isclose(cost, price, abs_tol=SAME_PRICE):
        if runs:
            return f"Runs as needed: {own}, and nothing cheaper is left."
        return f"Off, as it is not needed: {own}."
    link = "because" if runs == (cost < price) else "as planned, although"
    return f"{'Runs' if runs else 'Off'} {link} {own} and is worth {price:z.3f} now."
