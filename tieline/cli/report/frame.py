"""The parts of a report, and the page around them."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from math import isfinite
from typing import Literal

from jinja2 import Environment, StrictUndefined

from tieline.cli.output import DisplayTable
from tieline.series import Floats


@dataclass(frozen=True)
class Figure:
    """A headline number."""

    label: str
    value: str
    note: str = ""


@dataclass(frozen=True, eq=False)
class Trace:
    """One series of a chart. Traces of one label have one colour within a section."""

    label: str
    values: Floats | Sequence[float]
    style: Literal["bar", "line", "step", "reference"] = "bar"
    """A `reference` is a line in the colour of the text, such as the load that bars must meet."""


@dataclass(frozen=True)
class Chart:
    """Traces over common labels."""

    title: str
    unit: str
    labels: Sequence[str]
    traces: Sequence[Trace]
    stacked: bool = True
    wide: bool = False
    """A wide chart has a row to itself. Others stand in pairs."""
    span: tuple[float, float] | None = None
    """Values that the axis must reach, so that charts can be compared."""


@dataclass(frozen=True)
class ReportSection:
    """A heading, with paragraphs, tables and charts in this order."""

    title: str
    paragraphs: Sequence[str] = ()
    tables: Sequence[DisplayTable] = ()
    charts: Sequence[Chart] = ()


def render_report(
    title: str, subtitle: str, figures: Sequence[Figure], sections: Sequence[ReportSection]
) -> str:
    """The whole page. All text is escaped."""
    here, vendor = files(__package__), files("tieline.api") / "web/static/vendor"
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return environment.from_string((here / "frame.html").read_text("utf-8")).render(
        title=title,
        subtitle=subtitle,
        figures=figures,
        sections=sections,
        chart_data=_chart_data,
        style=(here / "frame.css").read_text("utf-8"),
        script=(here / "frame.js").read_text("utf-8"),
        library=(vendor / "chart.umd.min.js").read_text("utf-8"),
        licence=(vendor / "chart.LICENSE.txt").read_text("utf-8"),
    )


def _chart_data(chart: Chart) -> dict[str, object]:
    traces = [
        {
            "label": trace.label,
            "style": trace.style,
            "values": [round(float(v), 4) if isfinite(v) else None for v in trace.values],
        }
        for trace in chart.traces
    ]
    return {
        "unit": chart.unit,
        "labels": list(chart.labels),
        "stacked": chart.stacked,
        "span": chart.span,
        "traces": traces,
    }
