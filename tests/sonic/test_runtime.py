import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import sonic
from benchmarks.crowds import Crowd
from sonic._model.lasso import _solve_rows
from sonic._runtime import kernel, serial_blas

FINGERPRINT = """
import hashlib, pickle, sys, numpy, sonic
from sonic._model.lasso import _solve_rows
result = sonic.analyse(numpy.load(sys.argv[1]), 3)
print(hashlib.sha256(pickle.dumps(result)).hexdigest(), len(_solve_rows.stats.cache_misses))
assert "sklearn" not in sys.modules and "pandas" not in sys.modules
"""


@pytest.mark.system
def test_new_processes_reuse_the_kernels_and_agree_whatever_their_threads(tmp_path):
    np.save(tmp_path / "panel.npy", Crowd(95, 90).draw(0.4, 0).Y)
    sonic.Sonic(2).fit(Crowd().draw(0, 0).Y)
    assert _solve_rows.targetoptions["nogil"]
    one, three = (
        subprocess.check_output(
            [sys.executable, "-c", FINGERPRINT, tmp_path / "panel.npy"],
            cwd=Path(__file__).parents[2],
            env=os.environ | {"NUMBA_NUM_THREADS": threads, "OPENBLAS_NUM_THREADS": threads},
            text=True,
        ).split()
        for threads in "13"
    )
    assert one == three
    assert one[1] == "0"


def test_a_kernel_works_where_nothing_can_be_cached():
    names = {}
    exec("def double(x): return 2 * x", names)  # with no source file, there is no cache folder
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(names["double"])
    assert kernel(names["double"])(2.0) == 4


def test_the_callers_blas_threads_come_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        with serial_blas():
            with serial_blas():
                pass
            assert threads() == {1}
        assert threads() == {2}
