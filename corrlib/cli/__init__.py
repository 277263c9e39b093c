"""The ``corrlib`` command. Each command imports what it needs when it runs, so help is quick."""

from corrlib.cli.app import main

__all__ = ["main"]
