import os
import subprocess
import sys

import pytest

THEN_COUNT_THREADS = """
import contextlib, threadpoolctl
from monitor.cli.main import main
with contextlib.suppress(SystemExit):
    main()
import numpy, scipy.linalg
print(*{pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"})
"""


@pytest.mark.skipif(os.cpu_count() < 2 or sys.platform == "darwin", reason="needs two cores, and OpenBLAS")
@pytest.mark.parametrize(("wish", "threads"), [({}, "1"), ({"OPENBLAS_NUM_THREADS": "2"}, "2")])
def test_linear_algebra_keeps_to_one_thread_unless_the_user_asks_for_more(wish, threads):
    usual = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    line = [sys.executable, "-c", THEN_COUNT_THREADS, "--version"]
    ended = subprocess.run(line, env=usual | wish, capture_output=True, text=True, check=True)
    assert ended.stdout.splitlines()[-1] == threads
