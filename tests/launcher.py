"""Starts volhouse as a process of its own, and waits for what it does."""

import os
import re
import signal
import subprocess
import sys
import time

# Drawing the report after each refresh would take most of the time. The desk's month covers it.
WITHOUT_REPORT = """
import sys, types
sys.modules["volhouse.pipeline.report.pages"] = types.SimpleNamespace(update_report=lambda *_, **__: 0)
from volhouse.cli import main
main()
"""


class Launcher:
    def __init__(self, folder):
        self.folder, self.started = folder, []
        self.variables = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT")}
        self.variables |= {"HOME": str(folder), "DO_NOT_TRACK": "1", "no_proxy": "127.0.0.1"}

    def python(self, *arguments, **variables):
        log = self.folder / f"{len(self.started)}.log"
        with log.open("w") as output:
            process = subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                cwd=self.folder,
                env=self.variables | variables,
                stdout=output,
                stderr=output,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        process.output = log.read_text
        self.started.append(process)
        return process

    def volhouse(self, command, desk, *arguments, **variables):
        start = ("-c", WITHOUT_REPORT) if command == "serve" else ("-m", "volhouse.cli")
        return self.python(*start, command, "--project", desk.root, *arguments, **variables)

    def kill_all(self):
        for process in self.started:
            process.kill()
            process.wait()


def wait_for(find, process, seconds=150):
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert process.poll() is None and time.monotonic() < deadline, process.output()
        time.sleep(0.5)
    return found


def ready(process):
    """The project's key, and the server's address."""
    return wait_for(lambda: re.search(r"Serving (\S+) .* at (\S+)", process.output()), process).groups()
