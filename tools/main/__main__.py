"""`python -m cabsig`. This folder installs as the top of the package."""

from cabsig.tools.cli import run_command

if __name__ == "__main__":
    run_command()
