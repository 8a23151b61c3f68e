"""Made-up loads, weather and prices for any date."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from tieline.series import Floats

PAST = timedelta(days=21)
FUTURE = timedelta(days=32)

_STEP = timedelta(minutes=15)
_PER_HOUR = 4


def write_data(path: Path, midnight: datetime) -> None:
    """Write the demo's series from three weeks before a midnight to a month after it."""
    times = [midnight - PAST + index * _STEP for index in range((PAST + FUTURE) // _STEP)]
    columns = _columns(times)
    rows = zip(times, np.column_stack(list(columns.values())).round(3).tolist(), strict=True)
    lines = [f"{time:%Y-%m-%dT%H:%MZ},{','.join(map(str, values))}" for time, values in rows]
    path.write_text("\n".join([",".join(["time", *columns]), *lines, ""]))


def _columns(times: list[datetime]) -> dict[str, Floats]:
    chance = np.random.default_rng(1)
    hour = np.array([time.hour + time.minute / 60 for time in times])
    workday = np.array([time.weekday() < 5 for time in times])

    def drift(hours: int) -> Floats:
        """Noise with a spread of 1 that changes smoothly over so many hours."""
        window = np.hanning(2 * hours * _PER_HOUR)
        noise = chance.standard_normal(len(times) + len(window) - 1)
        return np.convolve(noise, window / np.linalg.norm(window), "valid")

    def peak(at: float, width: float) -> Floats:
        away: Floats = (hour - at + 12) % 24 - 12
        return np.exp(-np.square(away / width))

    def rough(kw: Floats) -> Floats:
        return kw * (1 + 0.04 * drift(3))

    daylight = np.maximum(np.cos((hour - 12) * np.pi / 14), 0) ** 1.5
    clearness, breeze = 0.72 + 0.12 * drift(30), 0.45 + 0.18 * drift(18)
    sun_forecast = daylight * np.clip(clearness, 0.2, 1)
    sun = daylight * np.clip(clearness + 0.1 * drift(3), 0.1, 1)
    wind_forecast, wind = np.clip(breeze, 0, 1), np.clip(breeze + 0.08 * drift(4), 0, 1)
    shift = (peak(10, 3.5) + peak(15, 3.5)) * np.where(workday, 1.0, 0.6)
    spot = 0.09 + 0.06 * peak(7.5, 1.8) + 0.13 * peak(19, 2.2) - 0.09 * sun_forecast
    return {
        "spot": np.repeat((spot + 0.012 * drift(10))[::_PER_HOUR], _PER_HOUR),
        "farm_electric": rough(70 + 60 * peak(6, 1.5) + 60 * peak(17, 1.5)),
        "farm_solar": 1600 * sun,
        "farm_solar_forecast": 1600 * sun_forecast,
        "farm_turbine": 900 * wind,
        "farm_turbine_forecast": 900 * wind_forecast,
        "factory_electric": rough(550 + 550 * shift),
        "factory_heat": rough(280 + 260 * shift),
        "clinic_electric": rough(260 + 150 * peak(12, 5) + 80 * peak(19, 2)),
        "clinic_heat": rough(150 + 150 * peak(6, 3) + 70 * peak(20, 3)),
        "clinic_cooling": rough(120 + 330 * peak(14.5, 4)),
        "clinic_roof": 200 * sun,
        "clinic_roof_forecast": 200 * sun_forecast,
    }
