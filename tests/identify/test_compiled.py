import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import monitor
from monitor.identify.deferred import SHARED

PROBE = """
from monitor.identify.compiled import jit
from monitor.identify.rls import growing_memory

@jit
def factor():
    return growing_memory(99.0, 4.0)
"""


@pytest.fixture
def installed(tmp_path):
    """A copy of the compiled core, and a function that gives a result and whether it came from the cache."""
    folder = tmp_path / "monitor" / "identify"
    folder.mkdir(parents=True)
    (tmp_path / "monitor" / "base").mkdir()
    for name in (
        "__init__",
        "base/types",
        "identify/compiled",
        "identify/deferred",
        "identify/matrices",
        "identify/rls",
        "identify/selection",
    ):
        shutil.copy(Path(monitor.__file__).parent / f"{name}.py", tmp_path / "monitor" / f"{name}.py")
    (folder / "probe.py").write_text(PROBE)
    code = "from monitor.identify.probe import factor; print(factor(), len(factor.stats.cache_hits))"
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "user-cache"), "NUMBA_CACHE_DIR": ""}

    def run():
        line = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(line, cwd=tmp_path, env=environment, text=True).split()

    return folder, run


@pytest.mark.slow
def test_loops_are_cached_also_where_the_package_cannot_be_written(installed):
    folder, run = installed
    (folder / "__pycache__").touch()  # unlike a permission, this stops an administrator too
    assert [run(), run()] == [["0.75", "0"], ["0.75", "1"]]


@pytest.mark.slow
def test_a_change_to_a_callee_in_another_file_is_not_hidden_by_the_cache(installed):
    folder, run = installed
    assert run() == ["0.75", "0"]
    source = (folder / "rls.py").read_text("utf-8")
    (folder / "rls.py").write_text(source.replace("return 1.0 - 1.0 /", "return 2.0 - 1.0 /"), "utf-8")
    assert run() == ["1.75", "0"]


def test_a_loop_calls_no_compiled_code_that_its_checksum_leaves_out():
    root = Path(monitor.__file__).parent
    marks = {"jit", "inlined", "subroutine", "summing", "main_loop", "deferred"}
    trees = {path: ast.parse(path.read_text("utf-8")) for path in root.rglob("*.py")}
    loops = {
        path: [
            f for f in tree.body if marks & {getattr(d, "id", "") for d in getattr(f, "decorator_list", ())}
        ]
        for path, tree in trees.items()
    }
    assert sum(map(len, loops.values())) > 50
    for path, tree in trees.items():
        used = {node.id for loop in loops[path] for node in ast.walk(loop) if isinstance(node, ast.Name)}
        for line in (line for line in tree.body if isinstance(line, ast.ImportFrom)):
            for name in (alias.name for alias in line.names if (alias.asname or alias.name) in used):
                module = root.parent / line.module.replace(".", "/")
                whole, source = module / f"{name}.py", module.with_suffix(".py")
                if loops.get(whole) or name in {loop.name for loop in loops.get(source, ())}:
                    other = whole if whole.exists() else source
                    shared = other.parent == root / "identify" and other.name in SHARED
                    assert shared or other.parent == path.parent, f"{path.name} calls {name}"
