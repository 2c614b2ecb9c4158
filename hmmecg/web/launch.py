"""Starting the review server on loopback."""

from __future__ import annotations

import getpass
import os
import secrets
import socket
import sys
import threading
import warnings
import webbrowser
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from hmmecg.batch.folder import open_results
from hmmecg.core.errors import InputError
from hmmecg.review.folder import LIMIT_SETTING
from hmmecg.review.store import Store

HOST = "127.0.0.1"
USUAL_PORT = 8765
NO_REPLICATES = (
    "The study's table has no replicates, so none are compared. They are rows with the same "
    "subject, treatment, period, day and time_h. If it names those otherwise, give --column."
)


def serve(
    folder: Path,
    port: int | None,
    open_browser: bool,
    reviewer: str | None,
    *,
    blind: bool = False,
    second_read: bool = False,
    study: Path | None = None,
    columns: Mapping[str, str] | None = None,
    limit_ms: float | None = None,
) -> None:
    """Print the page's address, and serve it until interrupted."""
    results, store = open_results(folder), Store(folder)
    reviewer = (reviewer or "").strip() or _login()
    if study:
        from hmmecg.review.study_table import StudyTable

        # A wrong table is refused before an address is printed. The session gives its warnings.
        with warnings.catch_warnings(action="ignore"):
            table = StudyTable(study, results, columns)
        if not table.replicate_groups():
            print(NO_REPLICATES, file=sys.stderr)
    store.create()
    if limit_ms is not None:
        store.set(LIMIT_SETTING, str(limit_ms))
    with _listen(port) as listener, suppress(KeyboardInterrupt):
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        address = f"http://{HOST}:{port}/?token={token}"
        # The socket already listens, so a request made now waits for the slow imports below.
        print(address, flush=True)
        if second_read:
            print(f"This is a second read by {reviewer}.", file=sys.stderr)
        print("Decisions are saved as you make them. Press Ctrl+C to stop.", file=sys.stderr)

        import uvicorn

        from hmmecg.web.server import make_app
        from hmmecg.web.session import Session

        second_reader = reviewer if second_read else None
        session = Session(
            folder, blind=blind, second_reader=second_reader, study=study, columns=columns
        )
        app = make_app(session, reviewer, token, port)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        # An access log would hold the token.
        config = uvicorn.Config(
            app, log_level="error", access_log=False, proxy_headers=False, ws="none", lifespan="off"
        )
        uvicorn.Server(config).run([listener])


def _listen(port: int | None) -> socket.socket:
    try:
        listener = socket.create_server((HOST, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        raise InputError(
            f"Port {port} cannot be used ({os.strerror(error.errno or 0)}). "
            "Choose another, or --port 0 for any free one."
        ) from None
    # Connections inherit this. Without it each small reply waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "unknown"
