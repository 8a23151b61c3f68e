import pytest
from pytest import approx

from tieline.metering.counter import Counter, count


@pytest.mark.parametrize(
    ("readings_wh", "gained_wh"),
    [
        pytest.param([12_000_000, 0, 12_000_050], 50, id="dips to zero"),
        pytest.param([12_000_000, 0, 0, 0, 0, 12_000_050], 50, id="stays at zero"),
        pytest.param([9_000_000, 7_800_100, 7_800_200, 7_800_300], 200, id="steps down"),
        pytest.param([5_000, 4_294_967_295, 5_100], 100, id="spikes"),
        pytest.param([4_294_967_200, 30, 90, 150], 120, id="wraps"),
        pytest.param([100, 9_000_000, 9_000_040], 40, id="is replaced"),
    ],
)
def test_only_real_energy_is_counted_when_a_counter(readings_wh, gained_wh):
    counter, total = Counter(readings_wh[0] / 1000), 0.0
    for wh in readings_wh[1:]:
        counter, gain = count(counter.aged(10), wh / 1000, max_kw=100)
        total += gain.kwh if gain else 0.0
    assert total * 1000 == approx(gained_wh)
