"""`tieline unpack`, from a clone and from the wheel."""

import shutil
import subprocess
import sys
from zipfile import ZipFile

from hatchling.builders.wheel import WheelBuilder

from tests.support.needs import ROOT
from tieline.cli.bundle import FOLDERS


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def test_the_wheel_alone_gives_the_repositorys_files_and_nothing_private(cli, tmp_path):
    clone, installed = tmp_path / "clone", tmp_path / "installed"
    for name in ("tieline", *FOLDERS):
        shutil.copytree(ROOT / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, clone)
    for name in ("neighbours/keys/private.json", "one-battery/state/private.json"):
        (clone / "config" / name).parent.mkdir(exist_ok=True)
        (clone / "config" / name).write_text("{}")
    (path,) = WheelBuilder(str(clone)).build(directory=str(tmp_path), versions=["standard"])
    with ZipFile(path) as wheel:
        assert [name for name in wheel.namelist() if "private" in name] == []
        wheel.extractall(installed)
    assert {path.name.partition("-")[0] for path in installed.iterdir()} == {"tieline"}

    # With -m, the working folder's package comes before the clone's.
    command = [sys.executable, "-m", "tieline", "unpack", tmp_path / "from-wheel"]
    subprocess.run(command, cwd=installed, check=True, capture_output=True)
    assert cli("unpack", tmp_path / "from-clone").status == 0
    unpacked = contents(tmp_path / "from-wheel")
    assert unpacked == contents(tmp_path / "from-clone")
    assert set(contents(installed / "tieline/bundled")) - set(unpacked) <= {
        "config/neighbours/.gitignore"
    }
    for name in (
        "systemd/tieline.service",
        "config/one-battery/day.csv",
        "monitoring/grafana/dashboards/site.json",
        "monitoring/prometheus/tieline.rules.yml",
        "docs/install.md",
    ):
        assert unpacked[name] == (ROOT / name).read_bytes()


def test_an_edited_file_is_replaced_only_by_force(cli, tmp_path):
    assert [cli("unpack", tmp_path).status for _ in range(2)] == [0, 0]
    (edited := tmp_path / "config/one-battery/site.yaml").write_text("mine")
    refused = cli("unpack", tmp_path)
    assert (refused.status, edited.read_text()) == (2, "mine")
    assert "config/one-battery/site.yaml" in refused.err
    assert cli("unpack", tmp_path, "--force").status == 0 and edited.read_text() != "mine"


def test_a_folder_that_cannot_be_written_is_named(cli, tmp_path):
    (tmp_path / "file").touch()
    outcome = cli("unpack", tmp_path / "file")
    assert outcome.status == 2 and "cannot be written" in outcome.err
