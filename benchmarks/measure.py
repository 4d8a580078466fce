"""Timing, and one line of the table."""

import statistics
import time
import tracemalloc

from numpy.testing import assert_allclose

HEAD = (
    "| work | derive | its peak memory | peer | peer's time | peer's compile | ratio | target |\n"
    "|---|---|---|---|---|---|---|---|"
)


def once(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def seconds(work, budget=1.0):
    """The median over at least three timed batches, after a first call that is not timed."""
    work()
    calls = max(1, int(0.02 / once(work)[1]))
    times, end = [], time.perf_counter() + budget
    while len(times) < 3 or time.perf_counter() < end:
        times.append(once(lambda: [work() and None for _ in range(calls)])[1] / calls)
    return statistics.median(times)


def peak(work):
    """Bytes that Python and NumPy allocate during the call."""
    tracemalloc.start()
    work()
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size


def shown(value, units=((1, "s"), (1e-3, "ms"), (1e-6, "us"))):
    scale, unit = next((pair for pair in units if value >= pair[0]), units[-1])
    return f"{value / scale:.3g} {unit}"


def size(value):
    return shown(value, ((1e9, "GB"), (1e6, "MB"), (1e3, "kB")))


def same(ours, theirs, tolerance):
    for a, b in zip(ours, theirs, strict=True):
        assert_allclose(a, b, tolerance)


def line(work, ours, peer, theirs, target=None, compiled=None):
    """`ours` is a function to time; `theirs` is one too, or seconds already measured."""
    own, other = seconds(ours), seconds(theirs) if callable(theirs) else theirs
    goal = f"{target}{'' if other / own >= target else ', missed'}" if target else ""
    cells = work, shown(own), size(peak(ours)), peer, shown(other)
    cells += shown(compiled) if compiled else "", f"{other / own:.1f}", goal
    print("|", " | ".join(cells), "|", flush=True)
