"""`python -m robaudit`."""

import sys

from robaudit._cli import main

if __name__ == "__main__":
    sys.exit(main())
