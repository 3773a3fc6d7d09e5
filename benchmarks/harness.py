"""What every benchmark needs: the real data, clocks, peak memory and a table."""

import multiprocessing
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

OUTPUT = Path(__file__).parent / "out"


class Measured(NamedTuple):
    seconds: float
    peak_mib: float
    result: Any


def reference_data() -> Path:
    folder = os.environ.get("SONIC_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        sys.exit("Set SONIC_REFERENCE_DATA to the folder of real data (see docs/benchmarks.md).")
    return Path(folder)


def aal_texts() -> list[str]:
    import pandas as pd

    files = sorted((reference_data() / "history").glob("AAL_*"))
    return pd.concat(map(pd.read_csv, files)).text.tolist()


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The fastest of a few calls, which is the one that other processes disturbed least."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def in_fresh_process(work: Callable[..., Any], *arguments: Any) -> Measured:
    """Run a module-level function in a new interpreter, so that the peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, work, arguments).result()


def _measure(work: Callable[..., Any], arguments: tuple[Any, ...]) -> Measured:
    started = time.perf_counter()
    result = work(*arguments)
    seconds = time.perf_counter() - started
    # Linux only. ru_maxrss would do elsewhere, but here it inherits the parent's peak.
    peak_kib = re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[0]
    return Measured(seconds, int(peak_kib) / 1024, result)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, ready for docs/benchmarks.md."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
