def test_help_gives_each_commands_whole_summary(cli):
    text = " ".join(cli("--help").out.split())
    assert (
        "check Validate a site file and its series, and list all problems that can be seen." in text
    )


def test_help_shows_no_value_beside_a_flag(cli):
    assert "--json Print one JSON document." in " ".join(cli("plan", "--help").out.split())
