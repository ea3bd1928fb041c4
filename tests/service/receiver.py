"""A server on loopback that takes webhooks."""

from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread


class Receiver(BaseHTTPRequestHandler):
    """Answers with the statuses in its path, in turn."""

    def do_POST(self):
        calls = self.server.calls.setdefault(self.path, [])
        calls.append((self.rfile.read(int(self.headers.get("Content-Length", 0))), dict(self.headers)))
        statuses = [part for part in self.path.partition("?")[0].split("/") if part.isdigit()]
        self.send_response(int(statuses[min(len(calls), len(statuses)) - 1]))
        self.send_header("Location", "/200?redirected")
        self.send_header("Set-Cookie", "session=private; Path=/")
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def receiving(handler=Receiver, tls=None):
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.calls, server.host = {}, f"127.0.0.1:{server.server_port}"
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()
