"""`cabsig view`: a local page on which a run's recordings are looked through and corrected."""

import argparse
import os
import signal
import threading
from contextlib import suppress
from pathlib import Path

from cabsig.configs.errors import InputError
from cabsig.configs.runtime.settings import LANGUAGES, check_range
from cabsig.sinks.messages import say
from cabsig.tools.arguments import Subparsers

# A server lives long. Its libraries read these as they load: few threads, and no memory held back.
_LITTLE_MEMORY = {
    "OPENBLAS_NUM_THREADS": "1",
    "POLARS_MAX_THREADS": "2",
    "_RJEM_MALLOC_CONF": "dirty_decay_ms:0,muzzy_decay_ms:0,narenas:1",
}


def add_parser(commands: Subparsers) -> argparse.ArgumentParser:
    """Declares the command."""
    summary = "look through a run's recordings in the browser, and correct the count"
    parser = commands.add_parser("view", help=summary, description=summary)
    add = parser.add_argument
    add("folder", metavar="DIR", type=Path, help="a folder that `analyse` wrote")
    add("--port", metavar="N", type=int, help="default: the same for a folder, if it is free")
    add("--no-browser", action="store_true", help="only print the address")
    add("--lang", choices=LANGUAGES, help="default: that of the run")
    return parser


def run(args: argparse.Namespace) -> int:
    """Ctrl-C is how it ends, so that counts as done."""
    check_range("--port", args.port, 0, 65_535)
    folder: Path = args.folder

    for name, value in _LITTLE_MEMORY.items():
        os.environ.setdefault(name, value)

    import webbrowser

    from cabsig.sinks.folder.output_folder import LIVE_FILE
    from cabsig.sinks.viewer.app import App
    from cabsig.sinks.viewer.page import refusal_page
    from cabsig.sinks.viewer.server import listen

    def rewrite() -> None:
        from cabsig.sinks.rewrite import apply_reviews

        apply_reviews(folder)

    if (folder / LIVE_FILE).exists():
        from cabsig.sinks.live.saved_rows import finish_if_cut_short

        finish_if_cut_short(folder)
    app = App(folder, args.lang, rewrite)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        listen(folder, args.port, app.routes, refusal_page()) as server,
        suppress(KeyboardInterrupt),
    ):
        print(server.address, flush=True)
        say("the viewer is at that address until you press Ctrl-C")
        if not args.no_browser:
            threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
        server.serve_forever()
    app.close()
    if app.writer.error:
        raise InputError(
            f"the corrections are saved, but not yet in the tables: {app.writer.error}"
        )
    return 0
