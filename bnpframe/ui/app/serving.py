"""The workbench's server, on loopback."""

import asyncio
import contextlib
import os
import secrets
import shlex
import signal
import socket
import threading
import time
import webbrowser
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import FrameType

import click
import uvicorn

from ...errors import BnpframeError
from ..ending import on_ending, rescue_path
from . import keeping
from .guard import Guard
from .keeping import Snapshot
from .shell import make_app
from .tasks import any_running, attempt
from .workspace import Workspace

CHECKPOINT_SECONDS = 5


class _Server(uvicorn.Server):
    """It keeps the work in `checkpoint`. With none, it saves to a new file only if it is ended by a signal."""

    def __init__(self, config: uvicorn.Config, work: Workspace, checkpoint: Path | None) -> None:
        super().__init__(config)
        self.work, self.checkpoint, self.signalled = work, checkpoint, False
        self._kept: tuple[object, ...] = ()
        self._looked = time.monotonic()

    def end(self, number: int) -> None:
        self.should_exit = self.signalled = True

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self.end(sig) if sig == signal.SIGTERM else super().handle_exit(sig, frame)

    async def on_tick(self, counter: int) -> bool:
        if self.checkpoint and time.monotonic() > self._looked + CHECKPOINT_SECONDS:
            now = self.work.snapshot()
            if (state := (now.history, now.draft, [(fit.result, fit.title) for fit in now.fits])) != self._kept:
                self._kept = state
                await self._keep(self.checkpoint)
            self._looked = time.monotonic()
        return await super().on_tick(counter)

    async def _keep(self, path: Path) -> bool:
        outcome = await asyncio.to_thread(attempt, partial(keeping.save, self.work.snapshot(), path))
        if outcome.error:
            click.echo(f"Warning: the workspace could not be saved to {path}. {outcome.error}", err=True)
        return outcome.error is None

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        if self.checkpoint or self.signalled:
            await self.work.sampler.finish()
            path, now = self.checkpoint or rescue_path(keeping.SUFFIX), self.work.snapshot()
            if (self.checkpoint or now.fits or len(now.history) > 1 or now.draft.formula) and await self._keep(path):
                click.echo(f"Saved the workspace. Open it again with: bnpframe app {shlex.quote(str(path))}", err=True)
        await super().shutdown(sockets)
        if any_running():
            os._exit(0)  # threads cannot be stopped, and Python would wait for results that nobody will see


def serve(
    start: Snapshot, port: int, *, announce: Callable[[str], None], browse: bool, checkpoint: Path | None = None
) -> None:
    """Run until Ctrl-C, SIGHUP or SIGTERM."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        why = os.strerror(error.errno) if error.errno else error
        raise BnpframeError(f"Cannot listen on port {port}: {why}. Leave out --port to take any free one.") from None
    port, token, work = listener.getsockname()[1], secrets.token_urlsafe(32), Workspace(start)
    config = uvicorn.Config(
        Guard(make_app(work), token, port),
        log_level="warning",
        access_log=False,  # it would hold the token
        proxy_headers=False,
        ws_ping_timeout=None,  # compiling may keep the server from answering for a while
        timeout_graceful_shutdown=2,
    )
    url = f"http://127.0.0.1:{port}/?token={token}"
    saving = f"The work is kept in {checkpoint}." if checkpoint else "Save any work that you want to keep first."
    announce(f"The workbench is at {url}\nPress Ctrl-C here to end it. {saving}")
    if browse:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    server = _Server(config, work, checkpoint)
    with listener, on_ending(server.end), contextlib.suppress(KeyboardInterrupt):
        server.run([listener])
