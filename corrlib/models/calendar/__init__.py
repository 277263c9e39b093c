"""Arrivals that follow the day and the week."""

from corrlib.models.calendar.heldout import HeldOutCheck, held_out_check
from corrlib.models.calendar.model import Calendar

__all__ = ["Calendar", "HeldOutCheck", "held_out_check"]
