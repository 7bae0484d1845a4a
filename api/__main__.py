"""``python -m radint``."""

import sys

from radint.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
