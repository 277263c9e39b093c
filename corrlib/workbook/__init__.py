"""The workbook: what its notebooks are written with, and what runs and renders them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["Lesson", "Report"]

if TYPE_CHECKING:
    from corrlib.workbook.lesson import Lesson
    from corrlib.workbook.reports.report import Report
else:

    def __getattr__(name: str) -> Any:  # the process that runs notebooks needs neither
        homes = {"Lesson": "lesson", "Report": "reports.report"}
        if name not in homes:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{homes[name]}"), name)
