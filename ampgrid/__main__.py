"""``python -m ampgrid``."""

from ampgrid.cli import main

if __name__ == "__main__":
    main()
