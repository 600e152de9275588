"""Workers of a Dask cluster."""

import logging
import time
from concurrent.futures import CancelledError
from importlib import import_module
from pkgutil import resolve_name
from typing import Any

from wec_nodes.core.errors import InputError, RunError
from wec_nodes.study.sweep.case import FORMAT, Job, Outcome, failure, run_case

_log = logging.getLogger(__name__)
_CONNECT_TIMEOUT = 10.0  # s
_RECOUNT_EVERY = 2.0  # s, since workers come and go


def _run_on_worker(job: Job) -> Outcome:
    # Dask clears this folder even after a worker is killed.
    return run_case(job, import_module("distributed").get_worker().local_directory)


class ClusterWorkers:
    """The `running.Workers` of the scheduler at `address`. It refuses a cluster that lacks this version."""

    def __init__(self, address: str) -> None:
        try:
            self._dask: Any = import_module("distributed")
        except ImportError:
            raise InputError("--scheduler: needs Dask; install it with `pip install 'wec_nodes[sweep]'`") from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its tracebacks repeat what is said here
        dask = import_module("dask")
        patience = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
        self._address, self._futures = address, dict[int, Any]()
        self._threads, self._counted = -1, -_RECOUNT_EVERY
        try:
            self._client = self._dask.Client(address, timeout=min(patience, _CONNECT_TIMEOUT), set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"--scheduler {address}: no Dask scheduler answers ({error!s:.100}); "
                "give the address that `dask scheduler` prints, such as tcp://HOST:8786"
            ) from None
        try:
            self._check_installs()
        except BaseException:
            self.close()
            raise

    def _check_installs(self) -> None:
        name = "wec_nodes.study.sweep.case:FORMAT"
        formats = self._client.run(resolve_name, name, on_error="return")
        try:
            formats["the scheduler"] = self._client.run_on_scheduler(resolve_name, name)
        except (ImportError, AttributeError):
            formats["the scheduler"] = None
        for machine, found in formats.items():
            # A worker that has just died is the scheduler's to deal with.
            if found != FORMAT and not isinstance(found, OSError):
                raise InputError(f"--scheduler {self._address}: {machine} lacks this version of wec_nodes; install it")

    def _lost(self) -> RunError:
        return RunError(
            f"{self._address}: the scheduler is gone; the same command goes on from the cases that are done"
        )

    def capacity(self) -> int:
        if time.monotonic() - self._counted > _RECOUNT_EVERY:
            if self._client.status != "running":
                raise self._lost()
            try:
                threads = sum(self._client.nthreads().values())
            except OSError:
                raise self._lost() from None
            if not threads and self._threads:
                _log.warning("%s has no workers; waiting for one", self._address)
            self._threads, self._counted = threads, time.monotonic()
        # An adaptive cluster starts workers only when it has tasks.
        return 2 * max(self._threads, 1)

    def submit(self, case: int, job: Job) -> None:
        if self._client.status != "running":
            raise self._lost()
        self._futures[case] = self._client.submit(_run_on_worker, job, pure=False)

    def collect(self, timeout: float) -> list[tuple[int, Outcome]]:
        finished = []
        for case, future in list(self._futures.items()):
            if not future.done():
                continue
            try:
                finished.append((case, future.result(timeout=5)))
            except TimeoutError:
                continue  # its worker died with the outcome, and another is working it out again
            except self._dask.KilledWorker:
                finished.append((case, Outcome(error="every worker that ran it died")))
            except (CancelledError, OSError):
                if finished:
                    break  # these are kept first
                raise self._lost() from None
            except Exception as error:
                finished.append((case, failure(error)))
            del self._futures[case]
        if not finished:
            time.sleep(timeout)
        return finished

    def close(self) -> None:
        self._client.close()
