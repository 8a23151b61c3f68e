"""Read, decide, command and keep count, one cycle at a time."""

import logging
from collections.abc import Iterable, Mapping
from math import inf

from tieline.config.equipment import Key, grid_key, list_equipment, load_key, tie_key
from tieline.config.site import Config
from tieline.daemon.control.levers import Balancer
from tieline.daemon.control.schedule import Schedule, Target, planned_flow
from tieline.daemon.control.snapshot import Cause, Decision, Mode, Snapshot
from tieline.daemon.control.step import control_step, last_step
from tieline.daemon.controller import briefing, overrides
from tieline.daemon.controller.books import Books
from tieline.daemon.controller.state import State, recall, remember
from tieline.daemon.inputs import Known
from tieline.daemon.metering.interval import merge
from tieline.daemon.store.tables import Batch, Event, Memory
from tieline.daemon.watch.watch import Watch
from tieline.daemon.watch.watcher import Moment
from tieline.drivers.link import Link
from tieline.optimizer.problem import Hold

log = logging.getLogger(__name__)

_HOLD_CYCLES = 3
_FIRST_ANSWER_SECONDS = 3.0
_SECONDS_BETWEEN_DRIFT_PLANS = 300.0


class Controller:
    """`now` is Unix seconds on the plant's clock, which runs `speed` times as fast as `monotonic`.

    In a dry run it decides and keeps count, but commands nothing.
    """

    def __init__(self, config: Config, *, speed: float = 1.0, dry_run: bool = False) -> None:
        self.config = config
        self.equipment = list_equipment(config)
        self.state = State(Watch(config, self.equipment))
        self.schedule: Schedule | None = None
        self.decision = Decision({})
        self.books = Books(config, self.state, dry_run)
        self.save_soon = False
        """Something has happened that a restart must know of."""
        self._speed, self._dry_run = speed, dry_run
        self._balancer = Balancer()
        self._batch = Batch()
        self._practice: set[Key] = set()
        """Overrides that were set in a dry run, and so must not reach a later run."""
        self._last_cycle = self._first_cycle = self._planless_since = inf
        self._troubles: dict[Key, bool] = {}
        self._briefed: tuple[float, object] = (-inf, None)

    def cycle(
        self,
        now: float,
        monotonic: float,
        links: Mapping[Key, Link],
        hold_seconds: float | None = None,
    ) -> Decision:
        """`hold_seconds` is for how long the setpoints must be safe: by default a few cycles."""
        elapsed = max(0.0, monotonic - self._last_cycle) * self._speed
        self._last_cycle, self._first_cycle = monotonic, min(self._first_cycle, monotonic)
        self.state.watch.look(links, Moment(monotonic, elapsed, self._speed), not self._dry_run)
        self._expire_overrides(now, elapsed)
        self._report_troubles(now)
        self.books.enter(now, elapsed, self.planned_kw(now - elapsed / 2), self.decision)
        target = self.target(now)
        self._planless_since = inf if target else min(self._planless_since, monotonic)
        snapshot = self._snapshot(now, elapsed, hold_seconds)
        decision = control_step(self.config, self.equipment, snapshot, target, self._balancer)
        self._carry_out(decision, links)
        return decision

    def let_go(self, now: float, links: Mapping[Key, Link], keys: Iterable[Key]) -> Decision:
        """Leave these devices on their fallbacks, with no later cycle to follow."""
        if not self.state.watch.things:
            last = self._last_cycle if self._last_cycle < inf else 0.0
            self.state.watch.look(links, Moment(last, 0.0, self._speed), in_charge=False)
        items = [self.equipment[key] for key in keys]
        decision = last_step(items, self._snapshot(now, 0.0, None), self.target(now))
        self._carry_out(decision, links)
        return decision

    @property
    def has_seen_the_plant(self) -> bool:
        """Whether all has answered since the start, or has had a few seconds to."""
        modes = {watcher.mode for watcher in self.state.watch.watchers.values()}
        waited = self._last_cycle - self._first_cycle
        return Mode.AWAITED not in modes or waited > _FIRST_ANSWER_SECONDS

    def target(self, now: float) -> Target:
        return {} if self.schedule is None else self.schedule.at(now)

    def planned_kw(self, now: float) -> dict[Key, float]:
        """What the plan wants or expects of each thing now."""
        target, planned = self.target(now), {}
        for name, site in target.items():
            planned[grid_key(name)] = site.grid_kw
            planned |= {Key(name, label): kw for label, kw in site.power_kw.items()}
            planned |= {load_key(name, carrier): kw for carrier, kw in site.loads_kw.items()}
        if target:
            planned |= {tie_key(tie): planned_flow(target, tie) for tie in self.config.ties}
        return {key: kw for key, kw in planned.items() if key in self.equipment}

    def override(self, now: float, key: Key, hold: Hold | None, by: str) -> None:
        """Set an override or a grid operator's limit, or with None end it."""
        if hold is not None:
            self.state.overrides = {**self.state.overrides, key: hold}
            if self._dry_run:
                self._practice.add(key)
            text = f"{overrides.describe(key, hold)} for {hold.seconds:g} s, by {by}"
            self.record(now, "override", text)
        elif (ended := self.state.overrides.get(key)) is not None:
            self.state.overrides = {k: h for k, h in self.state.overrides.items() if k != key}
            self.record(now, "override", f"{overrides.describe(key, ended)} was ended by {by}")

    def record(self, now: float, kind: str, text: str, level: int = logging.INFO) -> None:
        """Log an event, and keep it in the store."""
        log.log(level, "%s: %s", kind, text)
        self._batch.events.append(Event(now, kind, text))
        self.save_soon = True

    def brief(self, now: float) -> briefing.Briefing:
        """What to plan from."""
        self.books.close_tally()
        watch, config = self.state.watch, self.config
        measured, curtailed = self.books.history.before(now)
        held_down = self.books.held_down()
        known = Known(
            states={
                name: briefing.site_state(config, name, self.state, self.schedule, now)
                for name in config.sites
            },
            measured=measured,
            curtailed=curtailed,
            latest={
                key: power
                for key in self.books.history.keys
                if key not in held_down
                and (power := watch.values.get(key, {}).get("power")) is not None
            },
        )
        self._briefed = (self._last_cycle, self._constraints())
        return briefing.Briefing(now, known, briefing.shut_ties(config, self.state))

    def reason_to_plan(self, now: float) -> str | None:
        """Why the last briefing is out of date."""
        briefed_at, constraints = self._briefed
        if constraints != self._constraints():
            return "a device, a meter or an override has changed"
        if (self._last_cycle - briefed_at) * self._speed < _SECONDS_BETWEEN_DRIFT_PLANS:
            return None
        if self.schedule is None or not self.target(now):
            return "there is no plan for now"
        if key := briefing.drifted(self.state.watch.watchers, self.schedule, now):
            return f"{key} has drifted from the plan"
        return None

    def take_batch(self, now: float) -> Batch:
        """All that is to be stored since the last call."""
        batch, self._batch, self.save_soon = self._batch, Batch(), False
        batch.memory = remember(self.state, now)
        for key in self._practice:
            batch.memory.pop(("override", key), None)
        merge(batch.intervals, self.books.take_unstored())
        return batch

    def recall(self, memory: Memory, now: float) -> None:
        recall(self.state, memory, self.equipment, now)
        for key, hold in self.state.overrides.items():
            log.warning("%s holds for %.0f s more", overrides.describe(key, hold), hold.seconds)

    def succeed(self, earlier: "Controller", now: float) -> None:
        """Carry on from a controller with an earlier site file."""
        self._batch = earlier.take_batch(now)
        self.recall(remember(earlier.state, now), now)
        self.state.watch.adopt(earlier.state.watch)
        self._practice = earlier._practice
        self.books.history.adopt(earlier.books.history)
        self.schedule, self._troubles = earlier.schedule, earlier._troubles
        self._last_cycle, self._first_cycle = earlier._last_cycle, earlier._first_cycle

    def _snapshot(self, now: float, elapsed: float, hold_seconds: float | None) -> Snapshot:
        config, state = self.config, self.state
        period = config.control.period.total_seconds() * self._speed
        planless = self._last_cycle - self._planless_since
        return Snapshot(
            state.watch.things,
            # After a late cycle a ramp goes on, and does not leap to catch up.
            min(elapsed, max(period, hold_seconds or 0.0)),
            _HOLD_CYCLES * period if hold_seconds is None else hold_seconds,
            state.overrides,
            {key.site: p.in_month_of(now, config.timezone) for key, p in state.peaks.items()},
            keep_engines=planless < config.solver.time_limit.total_seconds(),
        )

    def _constraints(self) -> object:
        """What a plan depends on, but for values that change by the second."""
        watchers = self.state.watch.watchers
        return (
            {
                key: watchers[key].mode is Mode.LOST
                for key in briefing.holds(self.config, self.state)
            },
            {key: (hold.low_kw, hold.high_kw) for key, hold in self.state.overrides.items()},
            briefing.shut_ties(self.config, self.state),
        )

    def _carry_out(self, decision: Decision, links: Mapping[Key, Link]) -> None:
        watch = self.state.watch
        for key, setpoint in decision.setpoints.items():
            engine = watch.things[key].engine
            switches = engine is not None and engine.running != (setpoint.power_kw > 0)
            self.save_soon |= switches
            if self._dry_run or (link := links.get(key)) is None:
                continue
            unlimited = setpoint.power_kw == self.equipment[key].fallback_kw
            if setpoint.cause is Cause.SHUTDOWN or (setpoint.is_fallback and unlimited):
                link.fall_back(setpoint.power_kw)
            else:
                link.command(setpoint.power_kw)
        watch.commanded(decision.setpoints)
        self.decision = decision

    def _expire_overrides(self, now: float, elapsed: float) -> None:
        before, self.state.overrides = (
            self.state.overrides,
            overrides.aged(self.state.overrides, elapsed),
        )
        for key in before.keys() - self.state.overrides.keys():
            self.record(now, "override", f"{overrides.describe(key, before[key])} has expired")

    def _report_troubles(self, now: float) -> None:
        for key, watcher in self.state.watch.watchers.items():
            troubled = watcher.mode is Mode.LOST or watcher.obedience.is_stuck
            if watcher.mode is not Mode.AWAITED and troubled != self._troubles.get(key, False):
                self._troubles[key] = troubled
                if troubled:
                    self.record(now, "device", f"{key}: {watcher.trouble}", logging.WARNING)
                else:
                    self.record(now, "device", f"{key} is back")
