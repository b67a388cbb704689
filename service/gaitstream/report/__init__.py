"""The HTML report."""

from gaitstream.report.page import render_report

__all__ = ["render_report"]
