"""The guard, on a real server of the test's own."""

import http.client
import socket
from urllib.parse import urlsplit

import pytest
from app.driving import workbench

from bnpframe import BnpframeError
from bnpframe.ui.app.guard import MOST_UPLOAD_BYTES
from bnpframe.ui.app.serving import serve

UPGRADE = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
UPGRADE |= {"Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ=="}


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with workbench(tmp_path_factory.mktemp("guard")) as url:
        yield urlsplit(url)


def ask(address, path, headers=None, method="GET"):
    connection = http.client.HTTPConnection(address.hostname, address.port, timeout=120)
    try:
        connection.request(method, path, headers=headers or {})
        return connection.getresponse()
    finally:
        connection.close()


def test_only_its_own_page_is_answered(address):
    assert address.hostname == "127.0.0.1" and len(address.query) > 40
    for path in ("/", "/workbench.js", "/?token=", "/?token=wrong", "/?token=%C3%A9", "/session/a/download/b"):
        assert ask(address, path).status == 403

    first = ask(address, f"/?{address.query}")
    cookie, *attributes = first.getheader("set-cookie").split("; ")
    assert first.status == 200 and {"HttpOnly", "SameSite=Strict"} <= set(attributes)
    assert "default-src 'self'" in first.getheader("content-security-policy")

    known, own = {"Cookie": cookie}, {"Origin": f"http://{address.netloc}"}
    assert ask(address, "/workbench.js", known).status == 200
    assert ask(address, "/", known | {"Host": f"other.invalid:{address.port}"}).status == 403
    assert ask(address, "/websocket/", UPGRADE | known | own).status == 101
    for headers in (own, known, known | {"Origin": "http://other.invalid"}, known | {"Origin": "http://127.0.0.1"}):
        assert ask(address, "/websocket/", UPGRADE | headers).status == 403
        assert ask(address, "/session/a/upload/b", headers, "POST").status == 403

    def upload(headers):
        return ask(address, "/session/a/upload/b", known | own | headers, "POST").status

    assert upload({"Content-Length": str(MOST_UPLOAD_BYTES + 1)}) == 413
    assert upload({"Transfer-Encoding": "chunked"}) == 411


def test_a_port_in_use():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(BnpframeError, match="Cannot listen on port"):
        serve(None, taken.getsockname()[1], announce=print, browse=False)
