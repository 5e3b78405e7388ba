"""The command as a process of its own."""

import os
import sys
import threading

from marketsim.cli import STOPPED, main
from marketsim.solvers.deadline import SOLVER_THREAD


def run() -> int:
    code = main()
    sys.stdout.flush()
    if code == STOPPED or any(thread.name == SOLVER_THREAD for thread in threading.enumerate()):
        # A solver's thread may still be running, and an orderly exit would be slow or crash under it.
        os._exit(code)
    # What a scenario's libraries print as the process ends must not follow the results.
    os.dup2(2, 1)
    return code


if __name__ == "__main__":
    sys.exit(run())
