from datetime import date

from pytest import approx

from tests.support.monitoring import ODD, PLAIN, controlled, write_odd_sites
from tests.support.running import eventually
from tieline.api import metrics
from tieline.api.status import NEIGHBOUR_STATES
from tieline.billing.ledger import Total
from tieline.billing.service import LedgerSummary
from tieline.config.equipment import Key
from tieline.federation.neighbours import NeighbourState
from tieline.optimizer.problem import PowerLimit
from tieline.savings.figures import Figures, SavingsSummary

BATTERY = {"site": ODD, "device": "a b", "kind": "battery", "carrier": "electric"}
PUMP = {"site": ODD, "device": "pump", "kind": "heat_pump", "carrier": "heat"}
HEAT_LOAD = {"site": ODD, "device": "heat_load", "kind": "load", "carrier": "heat"}
METER = {"site": PLAIN, "device": "grid", "kind": "grid", "carrier": "electric"}
TIE = {"site": ODD, "device": f"tie_{PLAIN}", "kind": "tie", "carrier": "electric"}


async def test_metrics_tell_what_the_plant_does_and_leave_out_what_is_unknown(tmp_path):
    async with controlled(write_odd_sites(tmp_path)) as (plant, daemon):
        runtime, registry = daemon.runtime, metrics.registry(daemon.status)

        def value(name, **labels):
            return registry.get_sample_value(f"tieline_{name}", labels)

        await eventually(lambda: value("power_watts", **PUMP) == approx(60_000, rel=0.01))
        assert value("setpoint_watts", **PUMP) == approx(60_000, rel=0.01)
        assert value("planned_power_watts", **HEAT_LOAD) == approx(60_000)
        assert value("state_of_charge_ratio", **BATTERY) == approx(0.25, abs=0.005)
        assert 0 <= value("reading_age_seconds", **BATTERY, point="soc") < 60
        assert value("grid_limit_watts", site=ODD, direction="export") == 300_000
        assert value("grid_price_per_kwh", site=ODD, direction="import") == approx(0.3)
        assert value("marginal_price_per_kwh", site=ODD, carrier="heat") == approx(0.1, abs=0.001)
        assert value("plan_solve_seconds") > 0
        assert value("mqtt_connected") is None

        # The plain site may buy only 150 of its 200 kW, and the rest comes over a virtual tie.
        assert value("power_watts", **METER) == approx(200_000)
        shared = value("power_watts", **TIE)
        assert 50_000 <= shared <= value("tie_limit_watts", **TIE) == 80_000
        assert value("grid_exchange_watts", site=PLAIN) == approx(200_000 - shared)
        assert value("plan_payment", site=PLAIN) == -value("plan_payment", site=ODD) > 0
        planned = runtime.stats.plans.document["sites"][PLAIN]
        assert value("plan_cooperative_cost", site=PLAIN) == planned["cooperative_cost"]
        assert value("plan_standalone_cost", site=PLAIN) == planned["standalone_cost"]

        assert value("settled_saving", site=PLAIN, period="all") == 0
        periods = ({PLAIN: Total(-5 * n, 2 * n, 3 * n, 4 * n, n, 1)} for n in (1, 10, 100))
        runtime.accounts.summary = LedgerSummary(date(2026, 3, 10), *periods)
        assert value("settled_payment", site=PLAIN, period="day") == -5
        assert value("settled_saving", site=PLAIN, period="month") == 20
        assert value("settled_sold_kwh", site=PLAIN, period="all") == 400

        month = {PLAIN: Figures(cost=90, passive_cost=100, peak_saving=7)}
        runtime.savings.summary = SavingsSummary(date(2026, 3, 10), {"month": month})
        assert value("saving", site=PLAIN, period="month", part="peak") == 7
        assert value("passive_cost", site=PLAIN, period="month") == 100
        assert value("metered_cost", site=ODD, period="month") == 0

        battery = Key(ODD, "a b")
        assert value("override_remaining_seconds", **BATTERY) == 0
        runtime.controller.override(runtime.now, battery, PowerLimit(10, 10, 600), "a test")
        assert value("override_remaining_seconds", **BATTERY) == 600

        runtime.stats.plans.forecast_errors_kw = {
            Key("removed", "roof"): 1,
            Key(ODD, "heat_load"): 2,
        }
        assert value("forecast_error_watts", **HEAT_LOAD) == 2000

        assert (value("device_up", **BATTERY), value("healthy")) == (1, 1)
        await plant.set_fault(battery, "drop")
        await eventually(lambda: value("device_up", **BATTERY) == 0)
        assert (value("device_on_fallback", **BATTERY), value("healthy")) == (1, 0)
        assert value("reading_age_seconds", **BATTERY, point="soc") >= 2
        assert value("state_of_charge_ratio", **BATTERY) is None


def test_every_state_of_a_neighbour_has_its_series():
    assert tuple(NeighbourState) == NEIGHBOUR_STATES
