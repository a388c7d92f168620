"""This checkout beside earlier releases, which git exports, in one run and by the public interface.

Times are in processor seconds, except for first fits, where it is the wait that counts.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import pibp
from benchmarks.timing import Row, in_turns, versus

ROOT = Path(__file__).parents[1]
FIRST, LAST = "02a791e", "307ecee"

# Evaluates a line at a time, and answers with its wall-clock and processor seconds.
SERVER = """
import sys, time, warnings, pibp
warnings.simplefilter("ignore")
choices = lambda: (pibp.EBA(pibp.datasets.celebrities()), pibp.datasets.celebrity_tree())
star = lambda: choices()[:1]
shifts = lambda: (pibp.BrownianShifts(pibp.datasets.anoles()), pibp.datasets.anole_tree())
usual = {"seed": 0, "progress": False}
for line in sys.stdin:
    wall, processor = time.perf_counter(), time.process_time()
    eval(line)
    print(time.perf_counter() - wall, time.process_time() - processor, flush=True)
"""
WALL, PROCESSOR = range(2)


@contextmanager
def process(release: str | None) -> Iterator[Callable[[str, int], float]]:
    """A new Python with an empty cache, which times lines of code. None is this checkout."""
    with tempfile.TemporaryDirectory() as folder:
        if release:
            archive = subprocess.check_output(["git", "archive", release, "pibp"], cwd=ROOT)
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(folder, filter="data")
        paths = {"PYTHONPATH": folder if release else str(ROOT), "NUMBA_CACHE_DIR": folder}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, "-c", SERVER]
        with subprocess.Popen(command, env=os.environ | paths, cwd=folder, **pipes) as server:

            def seconds(line: str, clock: int) -> float:
                print(line, file=server.stdin, flush=True)
                return float(server.stdout.readline().split()[clock])

            yield seconds


def timed_fit(seconds: Callable[[str, int], float], call: str) -> tuple[float, pibp.Posterior]:
    """The processor seconds of a call of `fit` in a `process`, and its posterior."""
    spent = seconds(f"(post := {call})", PROCESSOR)
    with tempfile.TemporaryDirectory() as folder:
        saved = str(Path(folder, "posterior.nc"))
        seconds(f"post.save({saved!r})", PROCESSOR)
        return spent, pibp.load(saved)


def against_releases() -> Iterator[Row]:
    """First fits with an empty cache, sweeps, and leave-one-out on the celebrities."""

    def faster(measure: str, ours: float, theirs: float, target: float, unit: str = "s") -> Row:
        return versus(measure, f"{ours:.1f} {unit}", f"{theirs:.1f} {unit}", theirs / ours, target)

    def sweeps(old: Callable, release: str, data: str, sampler: str, n: int) -> Row:
        line = f"pibp.fit(*{data}(), sampler={sampler!r}, chains=1, workers=1, draws=1, **usual"

        def sampling(side: Callable) -> float:
            """A fit's fixed costs, such as its checks and summary, are subtracted."""
            long, short = (side(f"{line}, warmup=0, thin={k})", PROCESSOR) for k in (n + 1, 1))
            return long - short

        both = [partial(sampling, side) for side in (now, old)]
        in_turns(*both, rounds=1)
        ours, theirs = (1e6 * t / n for t in in_turns(*both, rounds=15))
        return faster(f"a sweep, {data}, `{sampler}`, against {release}", ours, theirs, 1, "µs")

    with ExitStack() as stack:
        for data, target in ("shifts", 2), ("choices", 2.5):
            stack.close()
            now, last = (stack.enter_context(process(release)) for release in (None, LAST))
            times = [side(f"pibp.fit(*{data}(), **usual)", WALL) for side in (now, last)]
            yield faster(f"first fit, {data}, against {LAST}", *times, target)
            yield sweeps(last, LAST, data, "auto", 1000 if data == "shifts" else 10_000)
        yield sweeps(last, LAST, "choices", "paper", 30_000)
        yield sweeps(stack.enter_context(process(FIRST)), FIRST, "choices", "paper", 30_000)
        for data, name in ("choices", "ℓ = 0.1"), ("star", "no tree"):
            line = f"pibp.cross_validate(*{data}(), **usual)"
            times = [side(line, PROCESSOR) for side in (now, last)]
            yield faster(f"all 36 pairs left out, {name}, against {LAST}", *times, 3)
