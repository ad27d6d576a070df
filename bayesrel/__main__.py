"""`python -m bayesrel`."""

from bayesrel.cli import main

if __name__ == "__main__":
    main()
