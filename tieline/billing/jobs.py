"""The jobs of a settlement, which run in the worker."""

from collections.abc import Sequence

from tieline.billing.day import Evidence, PeakRecord
from tieline.billing.position import ExPostDay, ExPostResult, site_result
from tieline.billing.prices import Prices, day_prices
from tieline.billing.terms import terms_text
from tieline.config.site import Config
from tieline.errors import InputError
from tieline.planning import Inputs, LiveData
from tieline.planning.worker.context import WorkerContext
from tieline.series import Floats

_KEPT_TERMS = 4


def prices(
    context: WorkerContext,
    config: Config,
    edges: Floats,
    sites: Sequence[str],
    live_data: LiveData,
    booked: Evidence | None,
    takes_revisions: bool,
) -> dict[str, Prices]:
    inputs = _inputs(context, config)
    rules = {"takes_revisions": takes_revisions, "is_stand_in": inputs is context.inputs}
    return {site: day_prices(inputs, edges, live_data, booked, site, **rules) for site in sites}


def result(
    context: WorkerContext, config: Config, day: ExPostDay, peaks: PeakRecord
) -> ExPostResult:
    # A planner of its own frees these models, which the hourly plans have no use for.
    return site_result(config, day, type(context.planner)(), peaks)


def _inputs(context: WorkerContext, config: Config) -> Inputs:
    """The series of some terms. If a file of theirs is gone, the current ones stand in."""
    kept: dict[str, Inputs] = context.kept.setdefault("inputs_by_terms", {})
    if (text := terms_text(config)) not in kept:
        try:
            kept[text] = Inputs.load(config)
        except InputError:
            return context.inputs
        for oldest in list(kept)[:-_KEPT_TERMS]:
            del kept[oldest]
    return kept[text]
