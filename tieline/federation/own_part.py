"""This site's part in settling a day: what it states, and the account that it then signs."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import isnan
from typing import Self

import numpy as np

from tieline.billing.agreed_day import own_meters_kwh, settle_agreed
from tieline.billing.day import DayAccount, Evidence, rounded_position, settle_day
from tieline.billing.make_whole import made_whole, net_gains
from tieline.billing.service import Accounts
from tieline.billing.settlement_inputs import DayBasis
from tieline.config.community import Community
from tieline.federation.messages import FiguresExtension, PositionFigures, rule_name
from tieline.federation.tie_record import TieRecord
from tieline.optimizer.distributed.consensus import Flows
from tieline.optimizer.settlement import Position
from tieline.optimizer.settlement.admm import sure_ratios

_UNSTATED = Position(0.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class OwnPart:
    """A site's own workings for a day. At agreed prices it states its meter, and no saving."""

    basis: DayBasis
    community: Community | None
    position: Position
    evidence: Evidence
    figures: PositionFigures

    @classmethod
    async def of(
        cls, accounts: Accounts, record: TieRecord, flows: Flows, rule: str | None, extend: bool
    ) -> Self:
        """`rule` names the agreed prices. `extend` is false beside a site of the first release."""
        metered, ties = record.metered, record.tie_days(flows)
        (name,), basis = metered.sites, await accounts.basis(metered)
        is_estimated = bool(await asyncio.to_thread(basis.estimated_sites, ties))
        community = next((c for c in metered.communities if rule_name(c) == rule), None)
        if community:
            position, evidence = _UNSTATED, await asyncio.to_thread(basis.evidence, ties)
            meter_kwh = own_meters_kwh(basis)[name].tolist()
            more = FiguresExtension(meter_kwh=[None if isnan(kwh) else kwh for kwh in meter_kwh])
        else:
            positions, evidence = await accounts.positions(basis, ties)
            position = rounded_position(positions[name], metered.currency)
            gains = net_gains(await accounts.month(metered.day), metered.currency)
            more = FiguresExtension(carried=None if metered.is_released else gains[name])
        figures = PositionFigures.of(position, is_estimated, more if extend else None)
        return cls(basis, community, position, evidence, figures)

    def account(self, reported: Mapping[str, PositionFigures]) -> DayAccount:
        """The payments rest on the reported figures alone. The own costs are booked beside them."""
        metered = self.basis.metered
        estimated = [site for site, figures in reported.items() if figures.is_estimated]
        stated = {site: each.extension for site, each in reported.items() if each.extension}
        if self.community:
            meters = {site: np.array(each.meter_kwh, float) for site, each in stated.items()}
            return settle_agreed(self.basis, self.community, meters, estimated, self.evidence)
        positions = {site: figures.position for site, figures in reported.items()}
        account = settle_day(
            metered.day, metered.currency, positions, estimated, self.evidence, sure_ratios
        )
        carried = {site: each.carried for site, each in stated.items() if each.carried is not None}
        if self.figures.extension and carried.keys() == reported.keys():
            account = made_whole(account, carried)
        return replace(account, positions={**account.positions, metered.sites[0]: self.position})
