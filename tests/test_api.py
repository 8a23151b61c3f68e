import json
import subprocess
import sys
from datetime import datetime

import pytest

import tieline
from tests.support.two_sites import AT, write_site


def test_the_public_names_stay():
    assert tieline.__all__ == ["InputError", "TielineError", "plan", "settle"]


def test_importing_it_loads_no_library():
    code = "import sys, tieline; print({'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_plan_is_the_commands_document_and_its_sites_settle_to_the_same(cli, tmp_path):
    site = write_site(tmp_path)
    plan = tieline.plan(str(site), at=datetime.fromisoformat(AT))
    printed = json.loads(cli("plan", site, "--at", AT, "--json").out)
    assert plan | {"solve_seconds": 0} == printed | {"solve_seconds": 0}
    assert tieline.settle(plan["sites"])["sites"]["mill"]["payment"] == 20


def test_bad_input_lists_every_problem(tmp_path):
    with pytest.raises(tieline.InputError, match="choose from dual"):
        tieline.plan(write_site(tmp_path), method="guess")
    with pytest.raises(tieline.InputError) as error:
        tieline.settle({"a": {"standalone_cost": "5", "bought_kwh": float("nan"), "sold_kwh": 0}})
    assert [problem.split(": ")[1] for problem in error.value.problems] == [
        "standalone_cost is '5'",
        "cooperative_cost is missing",
        "bought_kwh is nan",
    ]
