"""Run Windfolio from a checkout: `python solve.py --help`."""

import sys

from windfolio.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
