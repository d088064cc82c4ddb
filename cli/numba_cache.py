"""Where compiled kernels are kept, and the notice that they are being compiled."""

import atexit
import getpass
import os
import stat
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

NOTICE = "Compiling for this machine. This happens once, and may take a minute."


def prepare_kernels(*, for_plan: bool = False) -> None:
    """Call before any kernel is imported; in a program that already runs numba it does nothing.

    `for_plan` says that the screening's kernels will be needed after the integrator.
    """
    if "numba" in sys.modules:
        return
    import numba
    from numba.core import config, event

    try:
        numba.njit(cache=True)(_probe)
    except RuntimeError:  # Neither the installation nor the home folder can be written.
        folder = str(_private_folder())
        os.environ["NUMBA_CACHE_DIR"] = folder
        os.environ.setdefault("MPLCONFIGDIR", folder)
        config.reload_config()

    class FirstCompilation(event.Listener):
        said = False

        def on_start(self, started: event.Event) -> None:
            if for_plan and started.data["dispatcher"].py_func.__name__ == "integrate":
                _compile_beside()
            if not self.said:
                self.said = True
                print(NOTICE, file=sys.stderr)

        def on_end(self, _: event.Event) -> None:
            pass

    event.register("numba:compile", FirstCompilation())


def _compile_beside() -> None:
    """Start the warm-up if there is a core for it. It only saves time, so it may fail unheard."""
    from orbits.parallel import core_count

    if core_count() > 1:
        command = [sys.executable, "-P", "-m", f"{__package__}.warm_up"]
        quiet = subprocess.DEVNULL
        with suppress(OSError):
            atexit.register(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet).kill)


def _probe() -> None:
    """Never compiled: numba looks for a place to keep it as soon as it is decorated."""


def _private_folder() -> Path:
    """A lasting temporary folder that no one else can write, since numba runs what it finds."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir(), f"safe-rendezvous-{user}")
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        is_ours = found.st_uid == user and not found.st_mode & 0o077
        if stat.S_ISDIR(found.st_mode) and (is_ours or os.name == "nt"):
            return folder
    except OSError:
        pass
    return Path(tempfile.mkdtemp(prefix="safe-rendezvous-"))
