"""A webhook and a mail server on loopback, which keep the alerts that they are sent."""

import json
import threading
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer

TOKEN = "s3cr3t-t0k3n"


class _Receiver:
    """Listens within a `with` block. `messages` holds those accepted, as pairs of a title and a body."""

    def __init__(self, server):
        self.messages, self._server = [], server
        server.receiver, server.daemon_threads = self, True
        self.port = server.server_address[1]

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def take(self):
        """The alerts since the last call, one for each line, as pairs of the title's subject and the line."""
        taken = [self.messages.pop(0) for _ in range(len(self.messages))]
        return [(title.partition(": ")[2], line) for title, body in taken for line in body.splitlines()]


class Webhook(_Receiver):
    """Set `status` to refuse messages, or `before_answer` to a function that delays the answer."""

    def __init__(self):
        super().__init__(ThreadingHTTPServer(("127.0.0.1", 0), _Post))
        self.url = f"json://127.0.0.1:{self.port}/{TOKEN}"
        self.status, self.before_answer = 200, lambda: None
        self.requests = []  # the path and the headers of each, accepted or not


class _Post(BaseHTTPRequestHandler):
    def do_POST(self):
        webhook = self.server.receiver
        sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        webhook.requests.append((self.path, self.headers))
        webhook.before_answer()
        if (status := webhook.status) == 200:
            webhook.messages.append((sent["title"], sent["message"]))
        self.send_response(status)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass


class MailServer(_Receiver):
    def __init__(self):
        super().__init__(ThreadingTCPServer(("127.0.0.1", 0), _Smtp))
        self.url = f"mailto://127.0.0.1:{self.port}?from=volhouse@example.com&to=risk@example.com"
        self.mails = []


class _Smtp(StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                lines = [each.removeprefix(b".") for each in iter(self.rfile.readline, b".\r\n")]
                mail = message_from_bytes(b"".join(lines), policy=policy.default)
                self.server.receiver.mails.append(mail)
                self.server.receiver.messages.append((mail["Subject"], mail.get_content()))
            self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")
