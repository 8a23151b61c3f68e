"""The systemd unit, judged by systemd's own tools."""

import re
import shutil
import subprocess
import sysconfig

import pytest

from tests.support.needs import ROOT, tool

UNIT = ROOT / "systemd" / "tieline.service"


def analyze(*arguments):
    command = [tool("systemd-analyze"), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def values(key):
    return re.findall(rf"(?m)^{key}=(.*)$", UNIT.read_text())


@pytest.mark.parametrize("drop_ins", [[], ["dry-run.conf"]])
def test_systemd_has_nothing_to_say_against_it(tmp_path, drop_ins):
    shutil.copytree(UNIT.parent, folder := tmp_path / "units")
    for path in folder.iterdir():
        path.write_text(path.read_text().replace("/opt/tieline/bin", sysconfig.get_path("scripts")))
    (folder / "tieline.service.d").mkdir()
    for name in drop_ins:
        (folder / name).rename(folder / "tieline.service.d" / name)
    verdict = analyze("verify", "--recursive-errors=no", folder / UNIT.name)
    assert (verdict.returncode, verdict.stdout + verdict.stderr) == (0, "")


def test_its_exposure_is_at_most_2_5():
    report = analyze("security", "--offline=true", UNIT).stdout
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 2.5


def test_serial_ports_stay_within_reach():
    assert {"char-ttyS rw", "char-ttyUSB rw", "char-ttyACM rw"} <= set(values("DeviceAllow"))
    assert values("SupplementaryGroups") == ["dialout"]
    # The first hides the ports, and the second takes the group's meaning away.
    assert values("PrivateDevices") + values("PrivateUsers") == []


def test_the_dry_run_differs_from_the_service_only_by_its_flag():
    lines = (UNIT.parent / "dry-run.conf").read_text().splitlines()
    assert lines[-2:] == ["ExecStart=", f"ExecStart={values('ExecStart')[0]} --dry-run"]


def test_the_user_that_it_runs_as_can_be_made(tmp_path):
    (tmp_path / "etc").mkdir()
    command = [tool("systemd-sysusers"), "--dry-run", f"--root={tmp_path}"]
    made = subprocess.run(
        [*command, UNIT.with_suffix(".sysusers")], capture_output=True, text=True, check=True
    )
    assert f"Creating user '{values('User')[0]}'" in made.stderr
