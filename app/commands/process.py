"""What every command does to its own process before it imports the numerics."""

import atexit
import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

if TYPE_CHECKING:
    from app.settings import Settings


def prepare_process() -> None:
    # The pool's parallelism is its processes. More threads would only compete, and make sums depend on their number.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    # A thread that computes in Python gives the event loop its turn this often. The default is 5 ms.
    sys.setswitchinterval(0.0005)
    if not os.environ.get("NUMBA_CACHE_DIR") and not _numba_can_cache():
        os.environ["NUMBA_CACHE_DIR"] = folder = tempfile.mkdtemp(prefix="ratesmith-kernels-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


def _numba_can_cache() -> bool:
    """numba caches beside the source or else in the user's cache, and fails at import if it can write to neither."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")).absolute()
    nearest = next(folder for folder in (user_cache, *user_cache.parents) if os.path.exists(folder))
    return os.access(Path(__file__).parent, os.W_OK) or os.access(nearest, os.W_OK)


def load_settings(**options: Any) -> "Settings":
    """The environment, overridden by the options that were given."""
    from pydantic import ValidationError

    from app.settings import Settings

    options = {name: value for name, value in options.items() if value is not None}
    try:
        return Settings(**options)
    except ValidationError as error:
        lines = []
        for found in error.errors():
            name = str(found["loc"][0])
            source = f"--{name.replace('_', '-')}" if name in options else f"RATESMITH_{name.upper()}"
            lines.append(f"{source}: {found['msg'].removeprefix('Value error, ')}")
        fail("\n".join(lines), code=2)


def fail(message: str, code: int = 1) -> NoReturn:
    typer.echo(message, err=True)
    raise typer.Exit(code)


def leave_now(code: int) -> NoReturn:
    """Exit without waiting for threads. One may be inside the compiler or a kernel, where it cannot be interrupted."""
    atexit._run_exitfuncs()
    os._exit(code)
