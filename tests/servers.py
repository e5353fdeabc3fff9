"""Small servers on loopback for the dashboard's tests: an OpenID provider, a proxy, and map tiles."""

import base64
import io
import json
import secrets
import socket
import socketserver
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

from joserfc import jwt
from joserfc.jwk import RSAKey
from PIL import Image

CLIENT, SECRET = "dikewatch", "secret-of-the-test"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def answers(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def picture(size=(64, 48), kind="JPEG"):
    Image.new("RGB", size, "olive").save(content := io.BytesIO(), kind)
    return content.getvalue()


@contextmanager
def running(handler, **attributes):
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        vars(server).update(attributes, url=f"http://127.0.0.1:{server.server_address[1]}")
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


class _Quiet(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def answer(self, body=b"", kind="application/json", status=200, **headers):
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        for name, value in {"Content-Type": kind, "Content-Length": len(body), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)


class _Tiles(_Quiet):
    def do_GET(self):
        self.answer(picture((256, 256), "PNG"), "image/png")


def tile_server():
    return running(_Tiles)


class _Provider(_Quiet):
    """The authorization code flow of OpenID Connect Core 1.0, section 3.1. It believes any address that is typed."""

    def do_GET(self):
        server, parts = self.server, urlsplit(self.path)
        if parts.path == "/.well-known/openid-configuration":
            ends = {"authorization_endpoint": "authorize", "token_endpoint": "token", "jwks_uri": "keys"}
            self.answer({"issuer": server.url, **{key: f"{server.url}/{path}" for key, path in ends.items()}})
        elif parts.path == "/keys":
            self.answer({"keys": [server.key.as_dict(private=False)]})
        else:
            self.answer(b'<form method="post"><input name="email" aria-label="Address"></form>', "text/html")

    def do_POST(self):
        server, parts = self.server, urlsplit(self.path)
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        if parts.path == "/authorize":
            asked, code = dict(parse_qsl(parts.query)), secrets.token_hex()
            server.codes[code] = {"email": form["email"], "sub": form["email"][::-1], "nonce": asked["nonce"]}
            back = urlencode({"code": code, "state": asked["state"]})
            self.answer(status=302, Location=f"{asked['redirect_uri']}?{back}")
        elif self.headers["Authorization"] != "Basic " + base64.b64encode(f"{CLIENT}:{SECRET}".encode()).decode():
            self.answer({"error": "invalid_client"}, status=401)
        else:
            now = int(time.time())
            claims = {"iss": server.url, "aud": CLIENT, "iat": now, "exp": now + 600, **server.codes.pop(form["code"])}
            token = jwt.encode({"alg": "RS256", "kid": "one"}, claims, server.key)
            self.answer({"access_token": secrets.token_hex(), "token_type": "Bearer", "id_token": token})


def openid_provider():
    return running(_Provider, codes={}, key=RSAKey.generate_key(2048, {"kid": "one"}))


class _Proxy(socketserver.BaseRequestHandler):
    """Adds its header to a connection's first request, which for a WebSocket is the only one."""

    def handle(self):
        server = self.server
        with socket.create_connection(("127.0.0.1", server.port), source_address=(server.source, 0)) as behind:
            behind.sendall(self.request.recv(65536).replace(b"\r\n", f"\r\n{server.header}\r\n".encode(), 1))
            threading.Thread(target=_pass_on, args=(self.request, behind), daemon=True).start()
            _pass_on(behind, self.request)


def _pass_on(source, target):
    with suppress(OSError):
        while block := source.recv(65536):
            target.sendall(block)
        target.shutdown(socket.SHUT_WR)


def proxy(port, header, source):
    """A proxy in front of a port on loopback, whose connections come from the loopback address `source`."""
    return running(_Proxy, port=port, header=header, source=source)
