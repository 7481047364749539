"""A Dask cluster for `work.spread`. Workers import this module too, so Prefect and Dask are imported late.

Jobs go to the task runner's client as plain functions. As Prefect tasks, each would need the Prefect
server, which other machines cannot reach while it listens on loopback.
"""

import logging
import pickle
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any
from uuid import uuid4

from ..pipeline.errors import SettingsError, VolhouseError
from ..pipeline.work import Job, Result, Start, cores, current_cluster
from .environment import prepared_home

CONNECT_SECONDS = 10
WORKERLESS_SECONDS = 120
_LOOPBACK = "127.0.0.1"
_OR_WITHOUT = "or run without --dask."


@contextmanager
def dask_cluster(address: str, root: Path) -> Iterator[None]:
    """In this block, work goes to the scheduler at `address`, or with "local" to a cluster made for it."""
    with ExitStack() as stack:
        client = _connect(address, stack)
        token = prepared_home(root).absolute() / f"cluster-{uuid4().hex}"
        token.touch()
        stack.callback(token.unlink, missing_ok=True)
        stack.callback(current_cluster.reset, current_cluster.set(_Dask(client, address, token)))
        yield


def _connect(address: str, stack: ExitStack) -> Any:
    if not address.strip():
        raise SettingsError('--dask is empty. Give an address such as tcp://scheduler:8786, or "local".')
    try:
        import dask.config
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise SettingsError(
            "--dask needs Dask and its Prefect plugin.\nRun: pip install distributed prefect-dask"
        ) from None
    if address == "local":
        stack.enter_context(dask.config.set({"distributed.worker.multiprocessing-method": "spawn"}))
        runner = DaskTaskRunner(cluster_kwargs=_local_cluster())
    else:
        runner = DaskTaskRunner(address=address, client_kwargs={"timeout": CONNECT_SECONDS})
    try:
        return stack.enter_context(runner).client
    except (OSError, RuntimeError, ValueError) as error:
        if address == "local":
            raise VolhouseError(
                f"A local Dask cluster did not start ({error}).\nRun without --dask."
            ) from None
        if isinstance(error, ValueError):
            raise SettingsError(
                f'--dask {address} is no scheduler\'s address.\nWrite it as tcp://HOST:PORT, or "local".'
            ) from None
        raise VolhouseError(
            f"The Dask scheduler at {address} does not answer ({error}).\n"
            f"Start it or correct the address, {_OR_WITHOUT}"
        ) from None


def _local_cluster() -> dict[str, Any]:
    return {
        "n_workers": cores(),
        "threads_per_worker": 1,  # a refit holds the interpreter's lock
        "processes": True,
        "memory_limit": 0,  # near a limit, Dask would pause a worker that has nothing to spill
        "host": _LOOPBACK,
        "dashboard_address": f"{_LOOPBACK}:0",
        "worker_dashboard_address": f"{_LOOPBACK}:0",
        "silence_logs": logging.CRITICAL,
    }


class _Dask:
    def __init__(self, client: Any, address: str, token: Path) -> None:
        self._client, self._address, self._token = client, address, token

    def slots(self) -> int:
        """The count of the workers' threads. Waits until there is a worker."""
        deadline = time.monotonic() + WORKERLESS_SECONDS
        with self._explaining_errors():
            while not (threads := sum(self._client.nthreads().values())):
                if time.monotonic() > deadline:
                    raise VolhouseError(
                        f"The Dask cluster at {self._address} has had no worker for {WORKERLESS_SECONDS} "
                        f"seconds.\nStart some with `dask worker`, {_OR_WITHOUT}"
                    )
                time.sleep(0.2)
        return threads

    @contextmanager
    def running(
        self, function: Callable[[Job, Callable[[float], None]], Result], advance: Callable[[float], None]
    ) -> Iterator[Start[Job, Result]]:
        unread: set[Any] = set()

        def start(job: Job) -> Callable[[], Result]:
            # As bytes, a job is neither unpacked by the scheduler nor searched for Dask's own objects.
            packed = pickle.dumps((function, job), pickle.HIGHEST_PROTOCOL)
            with self._explaining_errors(), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self._client.submit(run_packed, packed, str(self._token), _release(), pure=False)
            unread.add(future)
            return partial(finish, future)

        def finish(future: Any) -> Result:
            result, progress = pickle.loads(self._wait(future))
            unread.remove(future)
            future.release()  # or Dask would run the job again if its worker died later
            advance(progress)
            return result

        try:
            yield start
        finally:
            if unread:
                with suppress(Exception):  # the scheduler may be what failed
                    self._client.cancel(list(unread))

    def _wait(self, future: Any) -> bytes:
        """Dask runs a dead worker's jobs again on another, but would wait for ever if none is left."""
        from distributed import wait

        with self._explaining_errors():
            while not future.done():
                try:
                    with self._client.as_current():
                        wait([future], timeout=1)
                except TimeoutError:
                    self.slots()
            while True:
                try:
                    return future.result(timeout=WORKERLESS_SECONDS)
                except TimeoutError:
                    if future.status == "error":
                        raise
                    self.slots()  # the worker that held the result has died

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.comm.core import CommClosedError

        try:
            yield
        except KilledWorker:
            raise VolhouseError(
                "Several Dask workers died on the same job, perhaps for lack of memory.\n"
                f"See their logs and give them more, {_OR_WITHOUT}"
            ) from None
        except Exception as error:
            if not isinstance(error, CancelledError | CommClosedError) and self._client.status == "running":
                raise
            raise VolhouseError(
                f"The Dask scheduler at {self._address} went away. The warehouse keeps its last commit.\n"
                f"Start the scheduler again, {_OR_WITHOUT}"
            ) from None


def run_packed(packed: bytes, token: str, release: str) -> bytes:
    """One job on a worker: its result and the progress that it made, pickled.

    `token` is a file made for this run. A worker with a mere copy of the folder would store ticks there.
    """
    if release != _release():
        raise VolhouseError(
            f"A Dask worker has volhouse {_release()}, and this machine has {release}.\n"
            f"Install the same version on all, {_OR_WITHOUT}"
        )
    if not Path(token).exists():
        raise VolhouseError(
            f"A Dask worker does not share the folder {Path(token).parents[1]}.\n"
            f"Mount it under that path on every machine, {_OR_WITHOUT}"
        )
    function, job = pickle.loads(packed)
    steps: list[float] = []
    result = function(job, steps.append)
    return pickle.dumps((result, sum(steps)), pickle.HIGHEST_PROTOCOL)


@cache
def _release() -> str:
    return version("volhouse")
