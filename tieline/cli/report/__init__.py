"""Reports as one HTML file that needs no network."""

from tieline.cli.report.frame import Chart, Figure, ReportSection, Trace, render_report

__all__ = ["Chart", "Figure", "ReportSection", "Trace", "render_report"]
