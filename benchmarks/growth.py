"""How time and memory grow with the rows, and what starting up and generating cost."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from kernels import lifetimes
from measure import once, peak, seconds, shown, size

import derive

COMMAND = [sys.executable, "-m", "derive"]
# A child inherits its parent's peak memory, so a small process stands between the two.
WATCH = (
    "import resource, subprocess, sys; subprocess.check_output(sys.argv[1:]);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def command(*arguments):
    """Seconds, and the peak resident bytes."""
    kilobytes, taken = once(
        lambda: subprocess.check_output([sys.executable, "-c", WATCH, *arguments])
    )
    return taken, int(kilobytes) * (1 if sys.platform == "darwin" else 1024)


def rows():
    print(
        "| rows | censored Weibull fit | its peak memory | `derive fit normal` on a CSV | its "
        "resident memory |"
    )
    print("|---|---|---|---|---|")
    block = "".join(f"{value:.6f}\n" for value in np.random.default_rng(0).normal(size=10**5))
    with tempfile.TemporaryDirectory() as folder:
        for power in (5, 6, 7):
            columns, path = (
                dict(zip(("time", "event"), lifetimes(10**power))),
                Path(folder, "x.csv"),
            )
            path.write_text("x\n" + block * 10 ** (power - 5))

            def fit(columns=columns):
                return derive.fit("weibull", columns)

            taken, resident = command(*COMMAND, "fit", "normal", path)
            print(
                f"| 1e{power} | {shown(seconds(fit))} | {size(peak(fit))} | {shown(taken)} | "
                f"{size(resident)} |"
            )


def commands():
    print("| command | time |\n|---|---|")
    for name, arguments in {
        "importing pandas and scipy.special": [
            sys.executable,
            "-c",
            "import pandas, scipy.special",
        ],
        "`derive fit` on a small CSV": [*COMMAND, "fit", "weibull", "example:crafford_5.csv"],
        "generating and checking Dyer's model": [
            *COMMAND,
            "generate",
            "bivariate-normal",
            "--check",
        ],
        "the same for every built-in model": [*COMMAND, "generate", "--check"],
    }.items():
        run = lambda: subprocess.run(arguments, capture_output=True)  # noqa: B023, E731
        print(f"| {name} | {shown(seconds(run))} |", flush=True)
