"""The errors of recent forecasts against the meters."""

from collections.abc import Mapping

import numpy as np

from tieline.config.equipment import Key, load_key
from tieline.forecast.timeline import DAY
from tieline.optimizer.problem import Problem
from tieline.series import Floats, Series

_KEPT_EVERY_SECONDS = 900


def expected_kw(problem: Problem) -> dict[Key, Floats]:
    """What a problem expects of each load and generator in each step."""
    expected = {}
    for name, site in problem.sites.items():
        for carrier, load in site.loads_kw.items():
            expected[load_key(name, carrier)] = load
        for label, scenarios in site.available_kw.items():
            expected[Key(name, label)] = site.probabilities @ scenarios
    return expected


class ForecastErrors:
    """The forecasts of the last day's plans, kept for comparison with the meters."""

    def __init__(self) -> None:
        self._forecasts: list[tuple[Floats, dict[Key, Floats]]] = []

    def add(self, edges: Floats, expected: Mapping[Key, Floats]) -> None:
        """Note a plan's step edges and its `expected_kw`."""
        self._forecasts = [
            kept for kept in self._forecasts if edges[0] - DAY <= kept[0][0] <= edges[0]
        ]
        if not self._forecasts or edges[0] - self._forecasts[-1][0][0] >= _KEPT_EVERY_SECONDS:
            self._forecasts.append((edges, dict(expected)))

    def errors(
        self, measured: Mapping[Key, Series], curtailed: Mapping[Key, Series]
    ) -> dict[Key, float]:
        """Mean absolute error in kW over the steps since measured, leaving out curtailed ones."""
        errors = {}
        for key, series in measured.items():
            misses = [np.empty(0)]
            for edges, expected in self._forecasts:
                if key in expected:
                    miss = abs(series.means(edges) - expected[key])
                    if key in curtailed:
                        miss[curtailed[key].means(edges, coverage=0.0) > 0] = np.nan
                    misses.append(miss[~np.isnan(miss)])
            if len(every := np.concatenate(misses)):
                errors[key] = float(every.mean())
        return errors
