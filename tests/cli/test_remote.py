import pytest

from tests.support.ports import reserved_port
from tests.support.running import edit
from tests.support.served import write_bare
from tests.support.yard import write_yard


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["status"], 1, "no daemon answers"),
        (["replan"], 1, "no daemon answers"),
        (["override", "battery", "--power-kw", "1"], 1, "no daemon answers"),
        (["override", "battery"], 2, "give --power-kw"),
        (["override", "battery", "--power-kw", "1", "--end"], 2, "--end alone"),
        (["override", "a/grid", "--power-kw", "1"], 2, "give --import-kw"),
        (["override", "grid", "--end"], 2, "name the site too"),
        (["override", "a/batery", "--end"], 2, "did you mean a/battery?"),
    ],
)
def test_command_line_explains_what_keeps_it_from_asking(tmp_path, cli, arguments, status, words):
    site_file = write_bare(tmp_path, f'http: {{listen: "127.0.0.1:{reserved_port()}"}}')
    outcome = cli(arguments[0], site_file, *arguments[1:])
    assert (outcome.status, outcome.out) == (status, "")
    assert words in outcome.err


def test_typo_elsewhere_in_the_site_file_does_not_keep_it_from_asking(tmp_path, cli):
    site_file = write_yard(tmp_path)
    edit(site_file, lambda document: document["sites"]["yard"]["grid"].update(export_kwh=30))
    assert "no daemon answers" in cli("status", site_file).err
