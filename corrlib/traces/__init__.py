"""Files in, tidy tables out."""

from corrlib.traces.read import read_trace

__all__ = ["read_trace"]
