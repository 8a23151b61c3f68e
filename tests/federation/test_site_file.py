import pytest
import yaml

from tieline.config.load import load_config
from tieline.errors import InputError

SITE = {"grid": {"import_kw": 10, "export_kw": 10}}
TIE = {"between": ["farm", "mill"], "limit_kw": 5}
LINK = {"modbus": {"host": "127.0.0.1", "points": {"power": {"address": 0, "type": "int16"}}}}
FILE = {"tariff": {"buy": 0.3}, "federation": {"mqtt": {}}, "sites": {"farm": SITE}, "ties": [TIE]}
BOTH = {"farm": SITE, "mill": SITE}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sites": BOTH}, "give mill a file each"),
        ({"ties": []}, "add a tie to a neighbour"),
        ({"ties": [TIE | {"between": ["mill", "farm"]}]}, r"write \[farm, NEIGHBOUR\]"),
        ({"ties": [TIE | LINK]}, "set commanded_by to farm or mill"),
        ({"ties": [TIE | {"commanded_by": "mill"}]}, "add a modbus or mqtt block"),
        ({"federation": {"mqtt": {"home_assistant": True}}}, "move it to the top-level"),
        ({"federation": None}, "there is no site"),
        (
            {"federation": None, "sites": BOTH, "ties": [TIE | LINK | {"commanded_by": "mill"}]},
            "this daemon commands every converter",
        ),
    ],
)
def test_a_wrong_key_is_named_with_its_fix(changes, words, tmp_path):
    (path := tmp_path / "site.yaml").write_text(yaml.safe_dump(FILE | changes))
    with pytest.raises(InputError, match=words):
        load_config(path)


def test_plan_plans_the_site_alone(tmp_path, cli):
    (path := tmp_path / "site.yaml").write_text(yaml.safe_dump(FILE))
    assert '"ties":[]' in "".join(cli("plan", path, "--json").out.split())
