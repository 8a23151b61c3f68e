"""The hold-off, flapping, grouping and the rate limit, on a virtual clock."""

import pytest

from tests.support.feeds import config_with
from tieline.api.health import Finding
from tieline.api.notifications.incidents import Incident, IncidentTracker
from tieline.api.notifications.outbox import Outbox
from tieline.api.notifications.wording import about_incidents
from tieline.config.notifications import Notifications

MINUTE, HOUR, DAY = 60, 3600, 86400


def lost(name="meter"):
    return Finding(name, f"{name} is lost", is_problem=True)


def sent(findings_at, seconds, is_up=lambda _: True, **keys):
    """The time and content of each message that arrives."""
    settings = Notifications(urls=[{"env": "URL"}], **keys)
    tracker, outbox, messages = IncidentTracker(), Outbox({}), []
    for now in range(0, seconds, 5):
        outbox.add(tracker.observe(findings_at(now), settings, now, now), now)
        if content := outbox.take(settings, now):
            messages += [(now, content)] * is_up(now)
            outbox.finish(content if is_up(now) else {}, now)
    return messages


def test_a_fault_shorter_than_the_hold_off_is_never_sent():
    assert sent(lambda now: [lost()] * (now % HOUR < 110), 5 * HOUR) == []


def test_a_lasting_fault_is_sent_once_and_so_is_its_recovery():
    assert sent(lambda now: [lost()] * (now <= HOUR), DAY) == [
        (150, {"meter": Incident("meter is lost", True, 0)}),
        (HOUR + 330, {"meter": Incident("meter is lost", True, 0, ended=HOUR)}),
    ]


def test_a_text_that_keeps_changing_is_one_fault():
    assert len(sent(lambda now: [Finding("loop", f"stalled for {now} s", True)], HOUR)) == 1


def test_faults_that_begin_together_share_a_message():
    ((_, content),) = sent(lambda now: [lost(f"d{n}") for n in range(min(now + 10, 30))], HOUR)
    assert len(content) == 30


@pytest.mark.parametrize(("on", "off", "most"), [(20, 20, 2), (180, 420, 6), (600, 3000, 10)])
def test_a_day_of_flapping_gives_a_few_messages_and_ends_resolved(on, off, most):
    messages = sent(lambda now: [lost()] * (now < DAY and now % (on + off) < on), DAY + 4 * HOUR)
    assert 2 <= len(messages) <= most
    assert messages[-1][1]["meter"].ended > DAY - on - off


def test_a_new_fault_each_minute_keeps_to_the_rate_and_none_is_lost():
    messages = sent(lambda now: [lost(f"d{n}") for n in range(min(now // MINUTE, 60))], 2 * HOUR)
    assert len([now for now, _ in messages if now < HOUR]) <= 3 + 4
    assert sum(len(content) for _, content in messages) == 60


def test_a_service_that_was_away_hears_once_of_all_that_it_missed():
    def findings_at(now):
        return [lost()] * (now < 3 * HOUR and now % HOUR <= 600)

    ((at, content),) = sent(findings_at, 7 * HOUR, is_up=lambda now: now > 5 * HOUR)
    assert at <= 5 * HOUR + 15 * MINUTE
    assert content == {"meter": Incident("meter is lost", True, 0, 2 * HOUR + 600, times=3)}


def test_a_recovery_during_a_slow_delivery_is_not_lost():
    outbox = Outbox({"meter": Incident("lost", True, 0)})
    content = outbox.take(Notifications(urls=[{"env": "URL"}]), 0)
    outbox.add(recovery := {"meter": Incident("lost", True, 0, ended=5)}, 10)
    outbox.finish(content, 20)
    assert outbox.waiting == recovery


@pytest.mark.parametrize(("warnings", "count"), [(True, 1), (False, 0)])
def test_warnings_can_be_left_out(warnings, count):
    assert len(sent(lambda _: [Finding("feed", "down", False)], HOUR, warnings=warnings)) == count


def test_a_long_message_keeps_its_problems_and_fits_a_chat(tmp_path):
    incidents = [Incident("x" * 1000, False, 0, 60, times=99)] * 50 + [Incident("a\nb", True, 0)]
    message = about_incidents(incidents, config_with(tmp_path, timezone="Asia/Tokyo"))
    assert (message.title, message.type) == ("Tieline at a: 1 problem, 50 resolved", "failure")
    assert message.body.startswith("Problem (since 1970-01-01 09:00): a b\n")
    assert "And 39 more" in message.body and len(message.body) < 4096
