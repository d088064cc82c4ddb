"""The shell around every command: help, pipes, colour, Ctrl-C, full disks and faults."""

import os
import shlex
import signal
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
import typer

from orbits.errors import missing_extra
from rendezvous_cli import examples as bundled
from rendezvous_cli.app import PANELS, build_app
from rendezvous_cli.numba_cache import NOTICE

COMMANDS = [name for names in PANELS.values() for name in names]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and devices")


def environment(**settings):
    unset = ("NO_COLOR", "FORCE_COLOR", "RENDEZVOUS_DEBUG", "PYTHONUNBUFFERED", "NUMBA_CACHE_DIR")
    return {key: value for key, value in os.environ.items() if key not in unset} | settings


def spawn(*arguments, stdout=subprocess.PIPE, **settings):
    command = [sys.executable, "-m", "rendezvous_cli", *arguments]
    return subprocess.run(
        command, stdout=stdout, stderr=subprocess.PIPE, text=True, env=environment(**settings)
    )


def python(script, folder=None, **settings):
    command = [sys.executable, "-c", script]
    return subprocess.run(
        command, capture_output=True, text=True, cwd=folder, env=environment(**settings)
    )


def examples(help_text):
    lines = help_text.replace("\\\n", " ").splitlines()
    return [shlex.split(line) for line in lines if line.lstrip().startswith("rendezvous ")]


def test_help_groups_the_commands_with_the_main_job_first_and_an_example_of_each(run):
    text = run("--help").stdout
    assert [words[1] for words in examples(text)] == COMMANDS
    assert COMMANDS[:3] == ["plan", "recheck", "compare"]
    assert all(f"{panel}:" in text for panel in PANELS)
    assert max(map(len, text.splitlines())) <= 80


@pytest.mark.parametrize("name", COMMANDS)
def test_each_example_in_a_commands_help_is_a_valid_command_line(run, name):
    result = run(name, "--help")
    assert result.status == 0 and f"rendezvous {name}" in result.stdout.split("Example")[1]
    command = typer.main.get_command(build_app()).commands[name]
    for words in examples(result.stdout):
        assert command.make_context(name, words[2:]).command is command


def test_help_imports_nothing_heavy():
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr));"
        "sys.argv = ['rendezvous', '--help']; from rendezvous_cli.main import main; main()"
    )
    loaded = set(python(script).stderr.split())
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "scipy", "pydantic", "matplotlib", "rich.console"}


def test_version(run):
    assert run("--version").stdout == f"rendezvous {version('safe-rendezvous')}\n"


@pytest.mark.parametrize(
    ("typed", "place", "offered"), [("re", 1, "recheck\nregions"), ("plan --cd", 2, "--cdm")]
)
def test_the_shell_completes_commands_and_options(run, monkeypatch, typed, place, offered):
    monkeypatch.setenv("_RENDEZVOUS_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"rendezvous {typed}")
    monkeypatch.setenv("COMP_CWORD", str(place))
    assert run().stdout.strip() == offered


def test_colour_only_on_a_terminal_and_never_under_no_color(run, monkeypatch):
    for name in ("NO_COLOR", "FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TERM", "xterm")
    assert "\x1b" not in run("example", "--list").stdout
    monkeypatch.setenv("FORCE_COLOR", "1")
    assert "\x1b" in run("example", "--list").stdout
    monkeypatch.setenv("NO_COLOR", "1")
    assert "\x1b" not in run("example", "--list").stdout + run("example", "nothing").stderr


@posix
@pytest.mark.parametrize("form", [[], ["--json"]])
def test_a_reader_that_leaves_changes_nothing(form):
    reading, writing = os.pipe()
    os.close(reading)
    done = spawn("example", "--list", *form, stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("arguments", [["example", "--list"], ["--version"], ["--help"]])
def test_a_full_disk_under_the_output_is_one_line(arguments):
    with open("/dev/full", "w") as full:
        done = spawn(*arguments, stdout=full)
    assert done.returncode == 2
    assert "no space left" in done.stderr and len(done.stderr.splitlines()) == 1


def test_a_stream_without_greek_gets_near_letters():
    script = "from rendezvous_cli.console import *; prepare_streams();"
    script += "console().print('Δv 1σ Союз')"
    assert python(script, PYTHONIOENCODING="ascii").stdout == "dv 1s ????\n"


@pytest.mark.parametrize(
    ("error", "status", "says"),
    [
        (ZeroDivisionError("one\ntwo"), 70, "RENDEZVOUS_DEBUG=1"),
        (MemoryError(), 2, "out of memory"),
        (PermissionError(13, "Permission denied", "cache"), 2, "cache: permission denied"),
        (ModuleNotFoundError(name="shapely"), 2, "pip install"),
        (missing_extra("A scheduler", "cluster"), 2, "pip install 'safe-rendezvous[cluster]'"),
    ],
)
def test_every_failure_is_one_line(run, monkeypatch, error, status, says):
    def fail():
        raise error

    monkeypatch.delenv("RENDEZVOUS_DEBUG", raising=False)
    monkeypatch.setattr(bundled, "scenario_titles", fail)
    result = run("example", "--list", "--json")
    assert (result.status, result.stdout) == (status, "")
    assert says in result.stderr and len(result.stderr.splitlines()) == 1


INTERRUPTED = """
import os, signal, sys, time
from rendezvous_cli import examples as bundled, main

def press():
    signal.raise_signal(signal.SIGINT)

def as_another_error():
    try:
        press()
    except KeyboardInterrupt:
        raise SystemError("returned a result with an exception set") from None

def in_a_callback():
    type("Callback", (), {"__del__": lambda _: press()})()
    for _ in range(3000):
        time.sleep(0.01)

os.fsync = lambda _: %s()
bundled.schema_text = str
sys.argv = ["rendezvous", "example", "soyuz-two-day", "--out", "new"]
signal.signal(signal.SIGINT, signal.default_int_handler)
main.main()
"""


@posix
@pytest.mark.parametrize("how", ["press", "as_another_error", "in_a_callback"])
def test_ctrl_c_while_writing_leaves_no_file_and_no_traceback(tmp_path, how):
    done = python(INTERRUPTED % how, tmp_path)
    assert (done.returncode, done.stderr) == (128 + signal.SIGINT, "Interrupted.\n")
    assert not list(tmp_path.iterdir())


@posix
def test_the_warm_up_reaches_every_kernel_of_the_screening_that_a_plan_needs(tmp_path):
    script = """
from rendezvous_cli.warm_up import compile_screening
from screening import clearance_kernel
from screening.filters import kernels
from screening.flight_risk import chances, geometry
compile_screening()
needed = (kernels.apply_filters, clearance_kernel.fill_nearest, clearance_kernel.straight_step,
          geometry.fill_nodes, geometry.fill_gaps, chances.fill_threats, chances.fill_after_burns)
print([kernel.__name__ for kernel in needed if not kernel.signatures])
"""
    assert python(script, tmp_path).stdout == "[]\n"


def test_kernels_compile_once_with_a_notice_where_nothing_is_writable(tmp_path):
    """A file in the place of each cache folder stops even the superuser."""
    install, blocked, spare = tmp_path / "install", tmp_path / "blocked", tmp_path / "tmp"
    install.mkdir()
    spare.mkdir()
    for path in (install / "__pycache__", blocked):
        path.touch()
    source = Path(bundled.__file__).with_name("numba_cache.py").read_text()
    (install / "kernels.py").write_text(source)
    (install / "work.py").write_text(
        "import numba\n@numba.njit(cache=True)\ndef double(x):\n    return 2 * x\n"
    )
    script = "import kernels; kernels.prepare_kernels(); import work; print(work.double(21))"
    places = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "TMPDIR": str(spare)}
    first, second = (python(script, install, **places) for _ in range(2))
    assert (first.stdout, first.stderr) == ("42\n", NOTICE + "\n")
    assert (second.stdout, second.stderr) == ("42\n", "")
    assert [path.stat().st_mode & 0o777 for path in spare.iterdir()] == [0o700]
