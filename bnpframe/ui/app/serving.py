"""The workbench's server, on loopback."""

import contextlib
import os
import secrets
import socket
import threading
import webbrowser
from collections.abc import Callable

import uvicorn

from ...errors import BnpframeError
from .guard import Guard
from .shell import make_app
from .stages import Stage
from .tasks import any_running
from .workspace import Workspace


class _Server(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        await super().shutdown(sockets)
        if any_running():
            os._exit(0)  # threads cannot be stopped, and Python would wait for results that nobody will see


def serve(stage: Stage | None, port: int, *, announce: Callable[[str], None], browse: bool) -> None:
    """Run until Ctrl-C."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        why = os.strerror(error.errno) if error.errno else error
        raise BnpframeError(f"Cannot listen on port {port}: {why}. Leave out --port to take any free one.") from None
    port, token, work = listener.getsockname()[1], secrets.token_urlsafe(32), Workspace(stage)
    config = uvicorn.Config(
        Guard(make_app(work), token, port),
        log_level="warning",
        access_log=False,  # it would hold the token
        proxy_headers=False,
        ws_ping_timeout=None,  # compiling may keep the server from answering for a while
        timeout_graceful_shutdown=2,
    )
    url = f"http://127.0.0.1:{port}/?token={token}"
    announce(f"The workbench is at {url}\nPress Ctrl-C here to end it. Save any fit that you want to keep first.")
    if browse:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    with listener, contextlib.suppress(KeyboardInterrupt):
        _Server(config).run([listener])
