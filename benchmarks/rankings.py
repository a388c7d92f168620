"""Effective draws per processor second on your own rankings, beside an earlier release.

Run `python -m benchmarks.rankings FILE`. Each side runs four chains, of which a fifth is warm-up.
Compiling is left out. The release has the shorter run, which flatters it if its chains are stuck.
"""

import argparse
from pathlib import Path

from benchmarks.releases import PROCESSOR, process, timed_fit

RELEASE = "300d9cc"
SWEEPS = {RELEASE: 1000, None: 5000}  # after warm-up. None is this checkout


def measure(path: Path, release: str | None) -> dict[str, float]:
    """The least and the median bulk ESS in the summary, per second."""
    sweeps = SWEEPS[release]
    fit = f"pibp.fit(pibp.EBA(pibp.read_choices({str(path.resolve())!r})), workers=1, **usual"
    with process(release) as seconds:
        seconds(f"{fit}, warmup=0, draws=1)", PROCESSOR)
        run = f"{fit}, warmup={sweeps // 4}, draws=1000, thin={sweeps // 1000})"
        spent, post = timed_fit(seconds, run)
    summary = post.summary()
    ess, r_hat = summary["ess_bulk"], summary["r_hat"].max()
    print(f"{release or 'now'}: {spent:.0f} s, R-hat {r_hat:.3f}, least ESS {ess.min():.0f}")
    return {"least": ess.min() / spent, "median": ess.median() / spent}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.rankings", description=__doc__)
    parser.add_argument("file", type=Path, help="rankings, or other choices among sets")
    file = parser.parse_args().file
    before, now = (measure(file, release) for release in SWEEPS)
    for name, rate in now.items():
        ratio = rate / before[name]
        print(f"{name} ESS per second: {rate:.2f} against {before[name]:.2f}, {ratio:.1f} times")
