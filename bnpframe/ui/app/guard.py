"""Who may speak to the workbench: the browser that was given its address, and nothing else."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_UPLOAD_BYTES = 500_000_000

_HEADERS = {
    # Shiny's own scripts need eval. Inline scripts and handlers, and every other host, are barred.
    "content-security-policy": (
        "default-src 'self'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
        "img-src 'self' data:; font-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
    ),
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}


class Guard:
    """The token comes once in the address, and from then on in a cookie."""

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self.app, self.token = app, token
        self.hosts = {name if port == 80 else f"{name}:{port}" for name in ("127.0.0.1", "localhost")}
        self.cookie = f"bnpframe-{port}"  # cookies do not tell ports apart

    def _is_token(self, given: str | None) -> bool:
        return secrets.compare_digest((given or "").encode(errors="replace"), self.token.encode())

    def _refusal(self, request: HTTPConnection) -> tuple[int, str] | None:
        host, origin = request.headers.get("host"), request.headers.get("origin")
        if host not in self.hosts:
            return 403, "The workbench answers only to 127.0.0.1 and localhost."
        reads = request.scope.get("method") in ("GET", "HEAD")
        if origin != f"http://{host}" and not (origin is None and reads):
            return 403, "The workbench answers only to its own page."
        if not (self._is_token(request.query_params.get("token")) or self._is_token(request.cookies.get(self.cookie))):
            return 403, "Open the workbench by the full address that 'bnpframe app' printed, with its token."
        length = request.headers.get("content-length", "")
        if "transfer-encoding" in request.headers:
            return 411, "An upload must state its length."
        if length and (not length.isdecimal() or int(length) > MOST_UPLOAD_BYTES):
            return 413, f"The limit on uploads is {MOST_UPLOAD_BYTES // 10**6} MB."
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        request = HTTPConnection(scope)
        if refusal := self._refusal(request):
            if scope["type"] == "websocket":
                return await send({"type": "websocket.close", "code": 1008})
            return await PlainTextResponse(refusal[1], refusal[0])(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                if self._is_token(request.query_params.get("token")):
                    headers.append("set-cookie", f"{self.cookie}={self.token}; Path=/; HttpOnly; SameSite=Strict")
            await send(message)

        await self.app(scope, receive, send_with_headers)
