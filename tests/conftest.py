import gc
import os
import shlex
import sys
import zlib

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already run on every core
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each subprocess compiles the package again

import pytest
from hypothesis import settings

from benchrig import cli

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command(monkeypatch, capsys):
    """Run a command in this process, and return its exit status and both streams."""

    def call(line):
        monkeypatch.setattr(sys, "argv", ["benchrig", *shlex.split(line)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        return ended.value.code, *capsys.readouterr()

    return call


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """Many tests wait for a process or the disk, so one more worker keeps the cores busy."""
    return min((os.cpu_count() or 1) + 1, 8)


def pytest_collection_finish():
    gc.freeze()  # or each collection walks all the libraries' objects again


@pytest.fixture(params=["sample", pytest.param("all", marks=pytest.mark.exhaustive)])
def places(request):
    """`places(count)` gives the messages at which to inject a fault: a few, or in CI every one.

    The sample is evenly spread, and starts at a place that differs from test to test.
    """

    def chosen(count):
        stride = 1 if request.param == "all" else max(count // 4, 1)
        return range(zlib.crc32(request.node.name.encode()) % stride, count, stride)

    return chosen
