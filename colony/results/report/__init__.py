"""A run as one self-contained page, with its figures. Nothing here touches a file."""

from colony.results.report.page import Report, render
from colony.results.report.run import Run

__all__ = ["Report", "Run", "render"]
