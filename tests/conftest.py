import contextlib
import io
import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings
from llvmlite.binding import get_host_cpu_features

# Many plans cost the same, and the last bit of a sum decides between them. The manual shows those
# of AVX2 arithmetic, so wider processors are held to it. Set OPENBLAS_CORETYPE to try another.
FEATURES = get_host_cpu_features()
if FEATURES.get("avx2") and FEATURES.get("fma"):
    os.environ.setdefault("OPENBLAS_CORETYPE", "Haswell")
if FEATURES.get("avx512f"):
    os.environ.setdefault("NPY_DISABLE_CPU_FEATURES", "X86_V4 AVX512_ICL AVX512_SPR")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["RENDEZVOUS_DEBUG"] = "1"  # a crash in a command shows its traceback
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real reference data, which is not ours to redistribute."""
    folder = os.environ.get("RENDEZVOUS_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real reference data: set RENDEZVOUS_TEST_DATA to its folder")
    return Path(folder)


@pytest.fixture(scope="session")
def orekit():
    """A started Orekit with its data; import org.orekit classes after asking for it."""
    orekit_jpype = pytest.importorskip("orekit_jpype", reason="needs the 'oracles' extra and Java")
    from tests.orekit_setup import start_orekit

    start_orekit()
    return orekit_jpype


@dataclass
class Run:
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        return json.loads(self.stdout)


@pytest.fixture(scope="session")
def run():
    """Run the command in this process, at 80 columns: run("plan", path, "--json")."""
    from rendezvous_cli.main import main

    def invoke(*arguments):
        stdout, stderr, status = io.StringIO(), io.StringIO(), 0
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sys, "argv", ["rendezvous", *map(str, arguments)])
            patch.setenv("COLUMNS", "80")
            with contextlib.redirect_stdout(stdout), contextlib.redirect_stderr(stderr):
                try:
                    main()
                except SystemExit as stop:
                    status = stop.code or 0
        return Run(status, stdout.getvalue(), stderr.getvalue())

    return invoke
