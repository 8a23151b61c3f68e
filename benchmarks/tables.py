"""Time and memory to read one-minute data, for a quarter of a year and for a whole one.

python -m benchmarks.tables
"""

import random
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from multiprocessing import get_context
from pathlib import Path
from zoneinfo import ZoneInfo

import openpyxl

from tieline.config.sources import Layout
from tieline.timeseries.feeds.files import read_dataset
from tieline.timeseries.tables.intervals import Context

ZONE = ZoneInfo("Europe/Berlin")
YEAR = 365 * 1440
HEADER = ["time", "electric_kw", "heat_kw", "pv_kw"]


def write(path: Path, count: int) -> None:
    chance, first = random.Random(1), datetime(2025, 1, 1, tzinfo=ZONE).timestamp()
    rows = (
        (
            datetime.fromtimestamp(first + 60 * n, ZONE),
            [chance.randrange(10**5) / 100 for _ in "abc"],
        )
        for n in range(count)
    )
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        sheet.append(HEADER)
        for when, values in rows:
            sheet.append([when.replace(tzinfo=None), *values])
        book.save(path)
    elif path.stem == "iso":
        lines = (",".join([when.isoformat(), *map(str, values)]) for when, values in rows)
        path.write_text("\n".join([",".join(HEADER), *lines]))
    else:
        lines = (
            f"{when:%d.%m.%Y %H:%M};" + ";".join(map(str, values)).replace(".", ",")
            for when, values in rows
        )
        path.write_text("\n".join([";".join(HEADER), *lines]))


def peak_mb() -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def measure(path: Path, count: int) -> tuple[float, float]:
    """CPU seconds, and the growth of the peak memory."""
    before, started = peak_mb(), time.process_time()
    dataset = read_dataset(path, Context(path.name, Layout(), ZONE))
    assert [len(dataset.column(name).stated.values) for name in HEADER[1:]] == [count] * 3
    return time.process_time() - started, peak_mb() - before


def main() -> None:
    print("file        year: MB on disk, CPU s, MB of memory   year / quarter: time, memory")
    for name in ("iso.csv", "local.csv", "local.xlsx"):
        figures = []
        for count in (YEAR // 4, YEAR):
            with tempfile.TemporaryDirectory() as folder:
                write(path := Path(folder, name), count)
                size = path.stat().st_size / 2**20
                with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                    figures.append(fresh.submit(measure, path, count).result())
        (short_seconds, short_mb), (seconds, mb) = figures
        ratios = f"{seconds / short_seconds:30.1f} {mb / short_mb:7.1f}"
        print(f"{name:11} {size:16.0f} {seconds:6.1f} {mb:13.0f} {ratios}", flush=True)


if __name__ == "__main__":
    main()
