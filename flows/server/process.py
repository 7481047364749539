"""Prefect's server, as a child process that cannot outlive its parent.

It serves the socket whose descriptor is its argument, says so on stdout once it is ready, and stops when
stdin closes. The kernel closes that pipe however the parent ends, `kill -9` included; the launcher that
comes with Prefect has no such tie.
"""

import asyncio
import gc
import os
import socket
import sys
import threading
import time

import uvicorn

READY = "ready"
GRACE_SECONDS = 3


class _Server(uvicorn.Server):
    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        if self.started:
            print(READY, flush=True)
            os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
            if os.environ.get("PREFECT__SERVER_EPHEMERAL"):
                from .history import prune_runs

                self.pruning = asyncio.create_task(prune_runs())  # The next start finishes what is left.


def _stop_with_parent(server: _Server) -> None:
    os.read(sys.stdin.fileno(), 1)
    if server.started:
        server.should_exit = True
        time.sleep(GRACE_SECONDS)
    os._exit(0)


def main() -> None:
    gc.set_threshold(100_000)  # Collecting garbage at the usual pace slows the start by seconds.
    app = "prefect.server.api.server:create_app"
    server = _Server(uvicorn.Config(app, factory=True, lifespan="on", log_level="error"))
    threading.Thread(target=_stop_with_parent, args=(server,), daemon=True).start()
    server.run([socket.socket(fileno=int(sys.argv[1]))])
    os._exit(0)  # Unloading the server's modules would take another second.


if __name__ == "__main__":
    main()
