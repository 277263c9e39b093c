"""Running the user's own simulation over scenarios, and reading the runs."""

from corrlib.replication.result import Replications
from corrlib.replication.running import replicate

__all__ = ["Replications", "replicate"]
