"""Three daemons through a month of kills, restores, broker losses and edits to their files.

The suite has one seed, with a mishap every eight days, of which two have readings. `make mishaps`
has readings and a mishap on each day, for more seeds.
"""

import asyncio
import os
from datetime import timedelta
from random import Random

import pytest

from tests.support.neighbours import NOW, meter, start, time_out
from tests.support.stall_free import until
from tieline.federation.messages import DayStatuses, Offer, PositionReport, Signature
from tieline.federation.signed_day import account_digest

SEEDS = int(os.environ.get("MISHAP_SEEDS", "0"))
DAYS_PER_MISHAP = 1 if SEEDS else 8
DAYS = 32
METERED = range(8, 12)
"""An hour, in which the mill gets 60 kWh. The daemons add what they agree while they run."""


class Month:
    """Each mishap is a method, which strikes a site while the next days become due."""

    def __init__(self, broker, daemons, random):
        self.broker, self.daemons, self.random = broker, daemons, random
        self.days, self.backups = [], {name: [each.back_up()] for name, each in daemons.items()}

    async def pass_days(self):
        clock = self.daemons["farm"].clock
        first = self.days[-1] + timedelta(1) if self.days else NOW.date()
        for later in sorted({0, DAYS_PER_MISHAP - 1}):
            self.days.append(first + timedelta(later))
            await meter(self.daemons, day=self.days[-1], quarters=METERED)
        due = NOW + (self.days[-1] + timedelta(1) - NOW.date())
        object.__setattr__(clock, "start", clock.start + (due - clock.now()).total_seconds())

    def digests(self, name):
        revisions = self.daemons[name].ledger.revisions(self.days[0], self.days[-1])
        latest = {each.account.day: each.account for each in revisions}
        return {day: account_digest(account) for day, account in latest.items()}

    async def equal_ledgers(self):
        summaries = [each.runtime.accounts for each in self.daemons.values()]
        await until(lambda: all(each.summary.last_day == self.days[-1] for each in summaries), 120)
        await until(lambda: all(each.ledger.days().keys() >= set(self.days) for each in summaries))
        await until(lambda: self.digests("farm") == self.digests("mill") == self.digests("shop"))

    async def kill(self, name):
        site, stage = self.daemons[name], [DayStatuses, Offer, PositionReport, Signature]
        await asyncio.gather(site.reaches("accounts", self.random.choice(stage)), self.pass_days())
        await site.kill()
        self.backups[name].append(site.back_up())
        await time_out(self.daemons, name)
        await site.start()

    async def restore(self, name):
        await self.pass_days()
        await self.equal_ledgers()
        await (site := self.daemons[name]).stop()
        site.restore(self.random.choice(self.backups[name]))
        await site.start()

    async def lose_broker(self, name):
        site = self.daemons[name]
        await asyncio.gather(site.reaches("accounts", Signature), self.pass_days())
        self.broker.stop()
        await time_out(self.daemons, *self.daemons)
        site.recover()
        self.broker.start()

    async def edit(self, name):
        """After the days are over, so the edit must not bear on them. Then it is taken back."""
        await (site := self.daemons[name]).stop()
        self.backups[name].append(site.back_up())
        await self.pass_days()
        text = site.path.read_text()
        edits = [
            lambda file: file["tariff"].update(buy=9),
            lambda file: file["ties"].pop(0),
            lambda file: file["ties"][0].update(fee_per_kwh=5),
            lambda file: file.update(community={"key": "consumption", "price_per_kwh": 9}),
        ]
        site.edit(self.random.choice(edits))
        await site.start()
        await self.equal_ledgers()
        await site.stop()
        site.path.write_text(text)
        await site.start()


@pytest.mark.parametrize("seed", range(SEEDS or 1))
async def test_the_ledgers_stay_equal_and_no_energy_is_lost(federation, seed):
    broker, daemons = federation
    month = Month(broker, daemons, random := Random(seed))
    kinds = [month.kill, month.restore, month.lose_broker, month.edit]
    mishaps = kinds * (DAYS // DAYS_PER_MISHAP // len(kinds))
    random.shuffle(mishaps)
    await start(*daemons.values())
    for mishap in mishaps:
        await until(
            lambda: all(
                each.ledger.path.exists() and each.neighbours.transport.own.extension.settles_with
                for each in daemons.values()
            )
        )
        await mishap(random.choice(list(daemons)))
        await month.equal_ledgers()
    for day in month.days:
        account = daemons["shop"].account(day)
        assert account.positions["mill"].bought_kwh >= 60, day
        assert account.payments["mill"] > 0, day
        assert sum(daemons["mill"].payments(day).values()) == 0
