"""`python -m edd_agent` is the `edd-agent` command."""

import sys

from edd_agent.cli import main

if __name__ == "__main__":
    sys.exit(main())
