"""The socket that a server will listen on. It is taken first, so that a busy port is reported at once."""

import errno
import socket
import time

from ...pipeline.errors import SettingsError, VolhouseError

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 4200
RELEASE_SECONDS = 2  # The server of a killed `serve` needs a moment to notice.


def listen(host: str, port: int) -> socket.socket:
    deadline = time.monotonic() + RELEASE_SECONDS
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    while True:
        try:
            return socket.create_server((host, port), family=family)
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise SettingsError(
                    f"Cannot listen on {host}, port {port}: {error.strerror}.\n"
                    "Give --host an address of this machine, and --port a number above 1023."
                ) from None
        if time.monotonic() > deadline:
            raise VolhouseError(
                f"Port {port} on {host} is in use. Choose another with --port.\n"
                "If a Prefect server listens there, you can share it by setting PREFECT_API_URL."
            )
        time.sleep(0.1)


def base_url(listener: socket.socket) -> str:
    """The URL at which this machine reaches the socket."""
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = "::1" if ":" in host else LOOPBACK
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
