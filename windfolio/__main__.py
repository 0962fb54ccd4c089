"""`python -m windfolio`, for notebooks and wherever the installed command is not on PATH."""

import sys

from windfolio.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
