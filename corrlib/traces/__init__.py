"""Files in, tidy tables out."""

from corrlib.traces.reading import how_read, read_trace

__all__ = ["how_read", "read_trace"]
