"""Run a command that dies with its parent, even if that is killed: `python tether.py PARENT_PID COMMAND...`.

The command takes this process's place and keeps its id. Only the standard library is used, so that it starts quickly.
"""

import ctypes
import os
import signal
import sys
import time

_PR_SET_PDEATHSIG = 1


def tie_by_kernel() -> bool:
    return sys.platform == "linux" and ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0) == 0


def tie_by_watcher(parent: int) -> None:
    """Where the kernel offers nothing, leave a small process to watch."""
    command = os.getpid()
    if os.fork():
        return
    try:
        while os.getppid() == command:
            os.kill(parent, 0)
            time.sleep(0.1)
    except ProcessLookupError:
        os.kill(command, signal.SIGKILL)
    finally:
        os._exit(0)


def main(parent: int, command: list[str]) -> None:
    if not tie_by_kernel():
        tie_by_watcher(parent)
    if os.getppid() == parent:  # Otherwise it died before the tie was made.
        os.execv(command[0], command)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:])
