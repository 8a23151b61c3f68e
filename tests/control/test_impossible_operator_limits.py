from datetime import timedelta
from math import inf, nan

import pytest

from tests.support.control import configure, site
from tieline.config.equipment import list_equipment
from tieline.control.overrides import operator_limit
from tieline.errors import InputError


@pytest.mark.parametrize("limits_kw", [(None, None), (-1, None), (100, -1), (nan, 0), (None, inf)])
def test_limit_that_is_missing_negative_or_not_finite_is_refused(limits_kw):
    with pytest.raises(InputError, match="0 kW or more"):
        operator_limit(list_equipment(configure(site())), "a", *limits_kw, timedelta(hours=1))
