"""The checks that every request passes before it reaches a route."""

from __future__ import annotations

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 64 * 1024
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """Admits only requests that carry the token, from our own page, and of a modest size.

    A browser cannot add the token when it fetches scripts, so the page sets a cookie for them.
    Cookies go to every port of a host; this one therefore opens /static/ and nothing else.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self.app, self.token = app, token
        self.cookie_name, self.cookie = f"hmmecg-{port}", secrets.token_urlsafe(24)
        self.hosts = {f"{name}:{port}" for name in ("127.0.0.1", "localhost")}
        if port == 80:
            self.hosts |= {"127.0.0.1", "localhost"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = HTTPConnection(scope)
        refusal = self._refusal(request)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(HEADERS)
                if not refusal and scope["path"] == "/":
                    headers["Set-Cookie"] = (
                        f"{self.cookie_name}={self.cookie}; Path=/static; HttpOnly; SameSite=Strict"
                    )
            await send(message)

        app = JSONResponse({"error": refusal[1]}, refusal[0]) if refusal else self.app
        await app(scope, receive, send_with_headers)

    def _refusal(self, request: HTTPConnection) -> tuple[int, str] | None:
        headers = request.headers
        host = headers.get("host", "").lower()
        if host not in self.hosts or headers.get("origin") not in (None, f"http://{host}"):
            return 403, "Only the page at the address that `hmmecg review` printed may ask."
        bearer = headers.get("authorization", "").removeprefix("Bearer ")
        if not (
            _same(request.query_params.get("token", bearer), self.token)
            or (
                request.scope["path"].startswith("/static/")
                and _same(request.cookies.get(self.cookie_name, ""), self.cookie)
            )
        ):
            return 401, (
                "The token is missing or out of date. Open the whole address that "
                "`hmmecg review` printed when it last started."
            )
        if "transfer-encoding" in headers:
            return 411, "A request must state its length."
        if int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
            return 413, f"A request may have at most {MAX_BODY_BYTES} bytes."
        return None


def _same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())
