"""Allocation of metered energy to virtual ties, from the sites' grid meters.

Powers are means over intervals of any length. Flows are [tie, interval], in the order of the ties.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tieline.config.site import Tie
from tieline.optimizer.distributed.consensus import smaller
from tieline.series import Floats

_MAX_ROUNDS = 1000
"""Far more than needed, unless the agreed flows run in a circle."""
_NO_POWER_KW = 1e-6


@dataclass(frozen=True, eq=False)
class GridMeter:
    """The meter at a site's point of common coupling, positive on import."""

    power_kw: Floats
    """Grid and virtual ties together. NaN where it is not known."""
    schedule_kw: Floats
    """The planned exchange with the grid alone."""
    is_firm: bool = False


def allocate(
    ties: Sequence[Tie],
    meters: Mapping[str, GridMeter],
    agreed_kw: Floats,
    buy: Mapping[str, Floats],
    sell: Mapping[str, Floats],
) -> Floats:
    """The agreed flows capped by the meters, plus the netting of what else the meters show.

    By site, `buy` is what a kWh from a neighbour saves, and `sell` what a kWh sent forgoes.
    Where `agreed_kw` is NaN there was no agreement, and the tie carries nothing.
    """
    if not ties:
        return agreed_kw
    limits = np.array([tie.limit_kw for tie in ties])[:, None]
    flows_kw: Floats = np.nan_to_num(agreed_kw).clip(-limits, limits)
    # A cut on one tie can leave a site with less to pass on over the next.
    for _ in range(_MAX_ROUNDS):
        before = flows_kw
        for name, meter in meters.items():
            flows_kw = smaller(flows_kw, capped_by_meter(name, meter, ties, before))
        if np.allclose(flows_kw, before, rtol=0, atol=_NO_POWER_KW):
            break
    is_profitable = [
        buy[tie.between[1 - end]] * (1 - tie.loss_fraction) - sell[tie.between[end]]
        > tie.fee_per_kwh
        for end in (0, 1)
        for tie in ties
    ]
    is_open = np.tile(~np.isnan(agreed_kw), (2, 1)) & np.array(is_profitable)
    return _net_residuals(ties, meters, flows_kw, is_open)


def capped_by_meter(name: str, meter: GridMeter, ties: Sequence[Tie], flows_kw: Floats) -> Floats:
    """The flows, cut to what one site's own meter shows that it delivered or took.

    The ties can have carried the meter's deviation from the schedule, or, on flexible exchange,
    all that passed the meter. An unknown reading cuts nothing.
    """
    inward = inward_kw(name, ties, flows_kw)
    taken, given = inward.clip(min=0).sum(axis=0), -inward.clip(max=0).sum(axis=0)
    deviation = meter.power_kw - meter.schedule_kw
    passed = deviation if meter.is_firm else meter.power_kw
    most_taken = np.maximum(deviation, passed).clip(min=0) + given
    most_given = taken - np.minimum(deviation, passed).clip(max=0)
    share = np.where(inward > 0, _share(most_taken, taken), _share(most_given, given))
    return np.where(inward == 0, flows_kw, flows_kw * share)


def inward_kw(name: str, ties: Sequence[Tie], flows_kw: Floats) -> Floats:
    """[tie, interval], what arrives at a site, and negative what it sends."""
    signs = np.array([(name == tie.between[1]) - (name == tie.between[0]) for tie in ties], int)
    losses = np.array([tie.loss_fraction for tie in ties])
    toward: Floats = signs[:, None] * flows_kw
    return np.where(toward > 0, toward * (1 - losses[:, None]), toward)


def _net_residuals(
    ties: Sequence[Tie],
    meters: Mapping[str, GridMeter],
    flows_kw: Floats,
    is_open: NDArray[np.bool_],
) -> Floats:
    """Net the residual exports of flexible sites against their neighbours' imports, pro rata.

    `is_open` has the ties' forward directions, and then their backward ones.
    """
    limits_kw = np.array([tie.limit_kw for tie in ties])[:, None]
    row_of = {name: row for row, name in enumerate(meters)}
    first, second = (np.array([row_of[tie.between[end]] for tie in ties], int) for end in (0, 1))
    sender, receiver = np.concatenate([first, second]), np.concatenate([second, first])
    for _ in range(_MAX_ROUNDS):
        residual = np.array([_residual_kw(*each, ties, flows_kw) for each in meters.items()])
        surplus, deficit = (-residual).clip(min=0)[sender], residual.clip(min=0)[receiver]
        headroom = np.concatenate([limits_kw - flows_kw, limits_kw + flows_kw])
        usable = (headroom > _NO_POWER_KW) & is_open
        asked, offered = np.zeros_like(residual), np.zeros_like(residual)
        np.add.at(asked, sender, deficit * usable)
        np.add.at(offered, receiver, surplus * usable)
        competing = np.maximum(asked[sender], offered[receiver]).clip(min=_NO_POWER_KW)
        moved = np.minimum(headroom, surplus * deficit / competing) * usable
        if moved.max(initial=0) <= _NO_POWER_KW:
            break
        flows_kw = flows_kw + moved[: len(ties)] - moved[len(ties) :]
    return flows_kw


def _residual_kw(name: str, meter: GridMeter, ties: Sequence[Tie], flows_kw: Floats) -> Floats:
    residual: Floats = np.nan_to_num(meter.power_kw - inward_kw(name, ties, flows_kw).sum(axis=0))
    return np.zeros_like(residual) if meter.is_firm else residual


def _share(allowed: Floats, wanted: Floats) -> Floats:
    share: Floats = np.fmin(1.0, allowed / wanted.clip(min=_NO_POWER_KW))
    return share
