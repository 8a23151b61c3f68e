"""An AC power flow by power-grid-model, which shares no equations with the planner's own."""

import numpy as np

from tieline.config.feeder import Feeder
from tieline.errors import InputError, TielineError
from tieline.optimizer.plan import FeederPlan

_STIFF_GRID_VA = 1e20


def power_flow(feeder: Feeder, demand: np.ndarray) -> FeederPlan:
    """Solve the feeder by Newton-Raphson for each [..., bus] of demand in kW + j kvar."""
    try:
        import power_grid_model as pgm
    except ImportError:
        raise InputError(
            "a site with a feeder needs power-grid-model: pip install 'tieline[feeder]'"
        ) from None
    kinds, names = pgm.ComponentType, list(feeder.buses)
    buses, lines = len(names), len(feeder.lines)

    def table(kind: pgm.ComponentType, first_id: int, count: int, **columns: object) -> np.ndarray:
        rows = pgm.initialize_array(pgm.DatasetType.input, kind, count)
        for column, values in {"id": first_id + np.arange(count), **columns}.items():
            rows[column] = values
        return rows

    ends = np.array([[names.index(bus) for bus in line.between] for line in feeder.lines])
    model = pgm.PowerGridModel(
        {
            kinds.node: table(kinds.node, 0, buses, u_rated=1000 * feeder.voltage_kv),
            kinds.sym_load: table(
                kinds.sym_load,
                buses,
                buses,
                node=np.arange(buses),
                status=1,
                type=pgm.LoadGenType.const_power,
            ),
            kinds.line: table(
                kinds.line,
                2 * buses,
                lines,
                from_node=ends[:, 0],
                to_node=ends[:, 1],
                from_status=1,
                to_status=1,
                r1=[line.resistance_ohm for line in feeder.lines],
                x1=[line.reactance_ohm for line in feeder.lines],
                c1=0,
                tan1=0,
            ),
            kinds.source: table(
                kinds.source,
                2 * buses + lines,
                1,
                node=names.index(feeder.grid_bus),
                status=1,
                u_ref=feeder.grid_voltage_pu,
                sk=_STIFF_GRID_VA,
            ),
        }
    )
    watts = 1000 * demand.reshape(-1, buses)
    loads = pgm.initialize_array(pgm.DatasetType.update, kinds.sym_load, watts.shape)
    loads["id"] = buses + np.arange(buses)
    loads["p_specified"], loads["q_specified"] = watts.real, watts.imag
    try:
        solved = model.calculate_power_flow(update_data={kinds.sym_load: loads})
    except RuntimeError as error:
        raise TielineError(
            "the feeder cannot carry the plan: its AC power flow has no solution"
        ) from error
    flows, cases = solved[kinds.line], demand.shape[:-1]
    return FeederPlan(
        voltage_pu=solved[kinds.node]["u_pu"].reshape(*cases, buses),
        current_a=flows["i_from"].reshape(*cases, lines),
        loss_kw=(flows["p_from"] + flows["p_to"]).sum(axis=-1).reshape(cases) / 1000,
    )
