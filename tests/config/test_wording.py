"""Messages point at the cause, and at nothing else."""

from tests.support.feeds import site_file


def test_a_list_with_a_wrong_entry_is_not_called_empty(cli, tmp_path):
    path = site_file(tmp_path, 0.2, notifications={"urls": ["json://127.0.0.1/hook"]})
    refusal = cli("check", path).err
    assert "notifications.urls[0]" in refusal and "empty" not in refusal


def test_a_pattern_keeps_its_capitals(cli, tmp_path):
    path = site_file(tmp_path, 0.2, http={"token": {"env": "A!"}})
    assert "A-Z" in cli("check", path).err
