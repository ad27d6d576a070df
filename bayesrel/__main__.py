"""`python -m bayesrel`."""

import os
import sys

from bayesrel.cli import main

if __name__ == "__main__":
    # As for the installed command, a user's design.py or random.py must hide no package.
    if sys.path[0] == os.getcwd():
        sys.path.append(sys.path.pop(0))
    main()
