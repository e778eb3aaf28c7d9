"""Worker processes on this machine, which stop when they are told to and never outlive their parent."""

import os
import signal
import threading
import time
import warnings

from loky import ProcessPoolExecutor
from loky.backend.context import LokyContext
from loky.backend.process import LokyProcess

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _KillableLokyProcess(LokyProcess):
    def kill(self) -> None:
        """Stop the process, which loky asks for when it has neither psutil nor `pgrep`.

        The inherited method raises an error, and the pool then hangs.
        """
        self.terminate()


class _Context(LokyContext):
    Process = _KillableLokyProcess


def process_pool(count: int) -> ProcessPoolExecutor:
    warnings.filterwarnings("ignore", "Failed to kill subprocesses", module="loky")  # a worker starts no subprocesses
    return ProcessPoolExecutor(
        count, context=_Context(), initializer=_initialise_worker, initargs=(os.getpid(),), env=_ONE_THREAD
    )


def _initialise_worker(parent: int) -> None:
    """Set up a worker to ignore Ctrl-C, which its parent handles, and to exit when the parent ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:  # on Windows a launcher can stand between the two
        threading.Thread(target=watch, daemon=True).start()
