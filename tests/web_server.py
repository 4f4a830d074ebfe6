"""A web server on loopback that keeps the requests it gets, for webhooks, heartbeats and tokens."""

import json
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl

from tests.mail_server import certified


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    headers: dict
    body: bytes


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append(Request(self.command, self.path, dict(self.headers), body))
        status, answer = self.server.answer(self.server.requests[-1])
        if status is None:
            self.server.closing.wait()
            return
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        if status == 429:
            self.send_header("Retry-After", self.server.retry_after)
        self.end_headers()
        self.wfile.write(answer if isinstance(answer, bytes) else json.dumps(answer).encode())

    do_GET = do_POST

    def log_message(self, *arguments):
        pass


class WebServer(ThreadingHTTPServer):
    """Answers with `status`, or never if that is None. Given a folder for its certificate, it speaks TLS."""

    def __init__(self, folder=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.requests, self.status, self.closing = [], 204, threading.Event()
        self.retry_after = "1"
        self.url = f"http{'s' * bool(folder)}://127.0.0.1:{self.server_port}"
        if folder:
            context, self.ca_file = certified(folder)
            self.socket = context.wrap_socket(self.socket, server_side=True)

    def answer(self, request):
        return self.status, b""

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.closing.set()
        self.shutdown()
        self.server_close()


class TokenServer(WebServer):
    """An identity provider that knows one client. The tokens in `valid` are those that servers take."""

    CLIENT, SECRET = "pole-monitor", "s3cret~&=+"

    def __init__(self, folder):
        (folder / "tokens").mkdir()
        super().__init__(folder / "tokens")
        self.status, self.valid, self.life, self.forms = 200, set(), 3599, []

    def settings(self, **keys):
        client = {"client_id": self.CLIENT, "client_secret_env": "CLIENT_SECRET"}
        return {"token_url": f"{self.url}/token", "ca_file": str(self.ca_file), **client, **keys}

    def answer(self, request):
        self.forms.append(form := dict(parse_qsl(request.body.decode())))
        given = (form["grant_type"], form["client_id"], form["client_secret"])
        if self.status != 200:
            return self.status, b"<html>"
        if given != ("client_credentials", self.CLIENT, self.SECRET):
            return 401, {"error": "invalid_client", "error_description": f"Bad secret {given[2]}.\r\nTrace 1"}
        self.valid.add(token := f"token{len(self.forms)}." + "x" * 1500)  # as long as Microsoft's
        return 200, {"token_type": "Bearer", "access_token": token, "expires_in": self.life}
