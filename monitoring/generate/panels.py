"""The few kinds of panel and variable that the dashboards are made of."""

from collections.abc import Mapping, Sequence
from string import ascii_uppercase
from typing import TypeAlias, TypeVar

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, statetimeline
from grafana_foundation_sdk.builders import timeseries as lines
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model

Panel: TypeAlias = lines.Panel | stat.Panel | statetimeline.Panel
Queries: TypeAlias = Mapping[str, str]
"""PromQL by legend."""
_Kind = TypeVar("_Kind", lines.Panel, stat.Panel, statetimeline.Panel)

_SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")


def choice(label: str, title: str, series: str) -> dashboard.QueryVariable:
    """A variable with the values of a label."""
    return (
        dashboard.QueryVariable(label)
        .label(title)
        .datasource(_SOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )


def board(
    name: str,
    title: str,
    since: str,
    variables: Sequence[dashboard.QueryVariable],
    panels: Sequence[Panel],
) -> dashboard.Dashboard:
    """Panels fill rows of 24 columns, from the left."""
    others = dashboard.DashboardLink("Tieline").type(model.DashboardLinkType.DASHBOARDS)
    made = (
        dashboard.Dashboard(f"Tieline: {title}")
        .uid(f"tieline-{name}")
        .tags(["tieline"])
        .time(f"now-{since}", "now")
        .refresh("30s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others.tags(["tieline"]).keep_time(True))
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus")
        )
    )
    for variable in variables:
        made.with_variable(variable)
    for number, panel in enumerate(panels, start=1):
        made.with_panel(panel.id(number))
    return made


def chart(title: str, about: str, unit: str, queries: Queries, width: int = 12) -> lines.Panel:
    """Lines over time."""
    return (
        _filled(lines.Panel(), title, about, queries)
        .span(width)
        .height(8)
        .unit(unit)
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
        .line_interpolation(style.LineInterpolation.STEP_AFTER)
        .show_points(style.VisibilityMode.NEVER)
        .legend(common.VizLegendOptions().show_legend(True))
        .tooltip(common.VizTooltipOptions().mode(style.TooltipDisplayMode.MULTI))
    )


def figure(title: str, about: str, unit: str, queries: Queries, width: int = 6) -> stat.Panel:
    """Present values. A daemon that is down shows as no data, not as its last value."""
    return (
        _filled(stat.Panel(), title, about, queries, instant=True)
        .span(width)
        .height(4)
        .unit(unit)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(style.BigValueGraphMode.NONE)
        .color_mode(style.BigValueColorMode.NONE)
    )


def lamp(title: str, about: str, queries: Queries, good: str, bad: str, width: int) -> stat.Panel:
    """Green for 1, and red for 0."""
    shown = figure(title, about, "none", queries, width).mappings(_words(good, bad))
    return shown.color_mode(style.BigValueColorMode.BACKGROUND)


def timeline(title: str, about: str, queries: Queries, good: str, bad: str) -> statetimeline.Panel:
    """A bar for each series: green while it is 1, and red while it is 0."""
    return (
        _filled(statetimeline.Panel(), title, about, queries)
        .span(12)
        .height(10)
        .mappings(_words(good, bad))
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("gray"))
        .merge_values(True)
        .show_value(style.VisibilityMode.AUTO)
    )


def _words(good: str, bad: str) -> list[model.ValueMapping]:
    results = {
        "0": model.ValueMappingResult(text=bad, color="red", index=0),
        "1": model.ValueMappingResult(text=good, color="green", index=1),
    }
    return [model.ValueMap(results)]


def _filled(panel: _Kind, title: str, about: str, queries: Queries, instant: bool = False) -> _Kind:
    panel.title(title).description(about).datasource(_SOURCE)
    for letter, (legend, promql) in zip(ascii_uppercase, queries.items(), strict=False):
        query = prometheus.Dataquery().ref_id(letter).expr(promql).legend_format(legend)
        panel.with_target(query.instant() if instant else query.range())
    return panel
