"""``python -m corrlib`` is the ``corrlib`` command."""

import sys

from corrlib.cli import main

if __name__ == "__main__":
    sys.exit(main())
