"""`python -m jaxvarma`."""

import sys

from jaxvarma._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
