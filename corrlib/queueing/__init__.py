"""Queues that are solved instead of simulated."""

from corrlib.queueing.result import ExactQueue
from corrlib.queueing.solve import exact_queue

__all__ = ["ExactQueue", "exact_queue"]
