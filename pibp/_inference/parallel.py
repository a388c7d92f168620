"""Tasks on all cores or on a Dask cluster, behind one progress bar that Ctrl-C can stop."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, TypeVar

import joblib
from tqdm import tqdm

from pibp._checks import whole_number

_Result = TypeVar("_Result")
Tick = Callable[[int], None]


class _StoppedError(Exception):
    """Ends a task whose caller has gone."""


class Pool:
    """Runs tasks. A task takes a `tick`, and calls it often with the work it has just done."""

    def __init__(self, parallel: joblib.Parallel, bar: tqdm) -> None:
        self._parallel, self._bar = parallel, bar
        self._lock, self._stopped = threading.Lock(), False

    def run(self, tasks: Sequence[Callable[[Tick], _Result]], work: int) -> list[_Result]:
        """Each task's result, in order. `work` is the most that one task will report."""
        self._bar.total = self._bar.n + work * len(tasks)
        self._bar.refresh()
        tickers = [_Ticker(self) for _ in tasks]
        # Arguments travel inside the function. Dask would scatter them, and lose them with a worker.
        calls = (joblib.delayed(partial(*pair))() for pair in zip(tasks, tickers, strict=True))
        results = []
        for result, ticker in zip(self._parallel(calls), tickers, strict=True):
            ticker(work - ticker.done)
            results.append(result)
        return results

    def _advance(self, work: int) -> None:
        if self._stopped:
            raise _StoppedError
        with self._lock:
            self._bar.update(work)


class _Ticker:
    """One task's line to the bar. Sent to another process, it is cut."""

    def __init__(self, pool: Pool | None = None) -> None:
        self.pool, self.done = pool, 0

    def __call__(self, work: int) -> None:
        self.done += work
        if self.pool:
            self.pool._advance(work)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Ticker, ()


@contextmanager
def pool(
    workers: int | None, scheduler: Any, progress: bool, unit: str, threads: bool = True
) -> Iterator[Pool]:
    """A pool of threads, of processes when tasks hold the GIL, or of a Dask scheduler's workers."""
    n_jobs = -1 if workers is None else whole_number("workers", workers, 1)
    with ExitStack() as stack:
        if scheduler is not None:
            stack.enter_context(joblib.parallel_config("dask", client=_client(scheduler, stack)))
        prefer = "threads" if threads else "processes"
        parallel = joblib.Parallel(n_jobs, prefer=prefer, return_as="generator", batch_size=1)
        bar = tqdm(total=0, unit=f" {unit}", unit_scale=True, leave=False, disable=not progress)
        running = Pool(stack.enter_context(parallel), stack.enter_context(bar))
        try:
            yield running
        finally:
            running._stopped = True


def _client(scheduler: Any, stack: ExitStack) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("a scheduler needs Dask. Install pibp with its [cluster] extra.") from None
    if isinstance(scheduler, Client):
        return scheduler
    try:
        return stack.enter_context(Client(scheduler, timeout=10))
    except (OSError, TypeError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {scheduler!r}: {error}") from error
