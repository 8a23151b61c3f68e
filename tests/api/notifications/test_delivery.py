"""The real Apprise, against servers on loopback."""

import asyncio
import json

import psutil
import pytest

from tests.support.notifications import TOKEN, mailbox, webhook
from tests.support.served import write_bare
from tieline.api.notifications import delivery
from tieline.api.notifications.sender import send
from tieline.api.notifications.wording import Notification
from tieline.config import notifications
from tieline.config.secrets import Secret
from tieline.errors import TielineError


async def test_the_test_message_reaches_mail_although_another_service_refuses(
    tmp_path, cli, monkeypatch
):
    site_file = write_bare(tmp_path, "notifications: {urls: [{env: HOOK}, {env: MAIL}], name: Süd}")
    async with webhook() as hook, mailbox() as box:
        hook.status = 401
        monkeypatch.setenv("HOOK", hook.url)
        monkeypatch.setenv("MAIL", box.url)
        outcome = await asyncio.to_thread(cli, "notify", site_file)
    assert [mail["Subject"] for mail in box.messages] == ["Tieline at Süd: test"]
    assert outcome.status == 1 and "urls[1]: the service has accepted" in outcome.out
    assert "urls[0]: the service answered HTTP 401" in outcome.err
    assert TOKEN not in outcome.out + outcome.err


async def test_ntfy_gets_the_text_and_mail_does_not_take_it_for_markup():
    async with webhook() as hook, mailbox() as box:
        ntfy = hook.url.replace("json:", "ntfy:") + "?mode=private"
        for url in (ntfy, box.url):
            assert await asyncio.to_thread(send, url, "title", "<b>farm</b>", "failure") == ""
    assert (hook.messages[0]["topic"], hook.messages[0]["message"]) == (TOKEN, "<b>farm</b>")
    mail = box.messages[0].get_body(["html", "plain"])
    is_html = mail.get_content_subtype() == "html"
    assert ("&lt;b&gt;farm" if is_html else "<b>farm") in mail.get_content()


def test_a_url_that_apprise_does_not_know_is_not_repeated():
    failure = send(f"nothing://{TOKEN}@127.0.0.1", "title", "body", "info")
    assert "does not understand" in failure and TOKEN not in failure


async def test_a_sender_is_ended_at_its_deadline(monkeypatch):
    monkeypatch.setattr(delivery, "DEADLINE_SECONDS", 0.05)
    before = psutil.Process().children()
    async with webhook() as hook:
        hook.awake.clear()
        monkeypatch.setenv("HOOK", hook.url)
        with pytest.raises(TielineError, match="key: the service gave no answer"):
            await delivery.deliver(Notification("a", "b", "info"), Secret(env="HOOK"), "key")
    assert set(psutil.Process().children()) <= set(before)


@pytest.mark.parametrize(
    "block", ["§", "[§]", "{urls: §}", "{urls: [§]}", "{url: §}", "{§}", "{urls: [{file: §}]}"]
)
def test_a_url_in_the_site_file_is_refused_and_not_repeated(tmp_path, cli, block):
    url = f"json://127.0.0.1/a,{TOKEN}/b"
    for written in (url, json.dumps(url)):
        outcome = cli(
            "check", write_bare(tmp_path, f"notifications: {block}".replace("§", written))
        )
        assert outcome.status == 2 and "notifications" in outcome.err and TOKEN not in outcome.err


def test_check_misses_the_extra_and_a_url(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(notifications, "find_spec", lambda _: None)
    monkeypatch.setenv("HOOK", TOKEN)
    errors = cli("check", write_bare(tmp_path, "notifications: {urls: [{env: HOOK}]}")).err
    assert "tieline[notify]" in errors and "must be an Apprise URL" in errors
    assert TOKEN not in errors
