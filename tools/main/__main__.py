"""`python -m cabsig`. This folder installs as the top of the package."""

from cabsig.tools.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
