"""The workbook: what its notebooks are written with, and what runs and renders them."""

from typing import TYPE_CHECKING, Any

__all__ = ["Lesson"]

if TYPE_CHECKING:
    from corrlib.workbook.lesson import Lesson
else:

    def __getattr__(name: str) -> Any:  # running notebooks needs no pandas, so Lesson loads late
        if name == "Lesson":
            from corrlib.workbook.lesson import Lesson

            return Lesson
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
