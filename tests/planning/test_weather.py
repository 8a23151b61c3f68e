import numpy as np
import pytest
from pytest import approx

from tests.support.inputs import ROOF, load_inputs, local, plant, write_table
from tieline.errors import InputError
from tieline.forecast import weather
from tieline.planning import LiveData

MIDSUMMER, MIDWINTER = local("2026-06-21"), local("2026-12-21")


def array(irradiance, **keys):
    place = {"irradiance": irradiance, "latitude": 52.5, "longitude": 13.4, **keys}
    return {"roof": {"type": "pv", "rated_kw": 100, "weather": place}}


def power(folder, at, light, **keys):
    source = write_table(folder / "sky.csv", at, ghi=light)["ghi"]
    return plant(load_inputs(folder, devices=array(source, **keys)), at).available_kw["roof"][0]


def bell(peak, noon, half_width):
    return peak * np.maximum(1 - ((np.arange(24) + 0.5 - noon) / half_width) ** 2, 0)


def test_a_flat_array_gives_its_rating_scaled_by_light_heat_and_losses(tmp_path):
    light = bell(800, 13, 8)
    kw = power(tmp_path, MIDSUMMER, light, tilt_degrees=0, temperature=20)
    cells = 20 + light[12] / (25 + 6.84)
    assert kw[12] == approx(light[12] / 10 * (1 - 0.004 * (cells - 25)) * 0.86, rel=0.01)
    assert kw[light == 0] == approx(0)


def test_an_east_roof_peaks_before_a_west_roof(tmp_path):
    east, west = (
        power(tmp_path, MIDSUMMER, bell(800, 13, 8), azimuth_degrees=a) for a in (90, 270)
    )
    assert east.argmax() < 13 <= west.argmax()
    assert east.sum() == approx(west.sum(), rel=0.1)


def test_tilt_towards_the_equator_gains_in_winter_and_the_inverter_caps_it(tmp_path):
    light = bell(180, 12, 4)
    flat = power(tmp_path, MIDWINTER, light, tilt_degrees=0)
    assert power(tmp_path, MIDWINTER, light).sum() > 1.5 * flat.sum()
    assert power(tmp_path, MIDWINTER, light, peak_kw=1000).max() == approx(100)


def test_a_weather_feed_that_has_not_answered_gives_no_power(tmp_path):
    inputs = load_inputs(tmp_path, devices=array({"url": "http://127.0.0.1:1/"}))
    assert plant(inputs, MIDSUMMER, LiveData()).available_kw["roof"] == approx(0)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"hub_height_m": 100}, [0, 1000 * (8**3 - 27) / (12**3 - 27), 1000, 0]),
        (
            {"height_m": 10, "hub_height_m": 80, "power_curve_kw": {0: 0, 20: 1000}},
            [100 * 8 ** (1 / 7), 400 * 8 ** (1 / 7), 700 * 8 ** (1 / 7), 0],
        ),
    ],
)
def test_wind_is_lifted_to_the_hub_and_read_off_the_curve(tmp_path, keys, expected):
    speed = write_table(tmp_path / "air.csv", MIDWINTER, speed=[2, 8, 14, 30] * 6)["speed"]
    mast = {"type": "wind", "rated_kw": 1000, "weather": {"wind_speed": speed, **keys}}
    inputs = load_inputs(tmp_path, devices={"roof": mast})
    assert plant(inputs, MIDWINTER).available_kw["roof"][0, :4] == approx(expected)
    assert inputs.actual(ROOF).values[:4] == approx(expected)


def test_without_the_extra_the_message_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setattr(weather, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"roof.weather.*pip install 'tieline\[weather\]'"):
        load_inputs(tmp_path, devices=array({"url": "http://127.0.0.1:1/"}))
