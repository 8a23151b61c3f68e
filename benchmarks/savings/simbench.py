"""The 15-minute profiles of 2016 in the `simbench` package.

SimBench is by the Universities of Kassel, Dortmund and Aachen and Fraunhofer IEE, under the Open
Database License 1.0: Meinecke et al., Energies 13(12), 3290, 2020.
"""

from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

ZONE = ZoneInfo("Europe/Berlin")
START = datetime(2016, 1, 1, tzinfo=ZONE).timestamp()
"""The rows follow one another at 15 minutes, through both clock changes."""

_FOLDER = "simbench/networks/1-complete_data-mixed-all-2-sw"


def read_profiles(root: Path, names: set[str]) -> dict[str, np.ndarray]:
    """Loads such as G1-B and generators such as PV3, each as a share of its rating."""
    if not (root / _FOLDER).is_dir():
        raise SystemExit(f"SimBench is not in {root}: run `make bench-savings`")
    profiles = {}
    for file in ("LoadProfile.csv", "RESProfile.csv"):
        with (root / _FOLDER / file).open() as rows:
            header = [title.removesuffix("_pload") for title in next(rows).strip().split(";")]
            found = sorted(names & set(header))
            columns = [header.index(name) for name in found]
            table = np.loadtxt(rows, delimiter=";", usecols=columns, ndmin=2)
        profiles |= dict(zip(found, table.T, strict=True))
    return profiles
