"""One module per command: `add_parser(commands)` declares it, `run(args)` does it.

Every module is imported for `--help`, so each imports what is heavy inside `run`.
"""
