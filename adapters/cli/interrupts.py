"""Make Ctrl-C and SIGTERM count within a second, wherever they land.

Python raises KeyboardInterrupt in whatever code is running. In one of LLVM's callbacks it is lost, while
Numba hands back a result it turns into another error, and a kernel holds it up until it returns. So a
thread repeats the signal, and ends the process itself if Python does not answer.
"""

import _thread
import gc
import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import Any, NoReturn

STATUS = 130

_SECONDS_TO_ANSWER = 0.3

requested = False
_answers = 0


def listen() -> None:
    # A cluster ends a job with SIGTERM, which should clean up as Ctrl-C does.
    signal.signal(signal.SIGTERM, _interrupt)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    sys.unraisablehook = _report_lost_error
    heard, told = socket.socketpair()
    told.setblocking(False)
    signal.set_wakeup_fd(told.detach(), warn_on_full_buffer=False)
    _thread.start_new_thread(_insist, (heard, threading.get_ident()))


def _interrupt(number: int, frame: Any) -> None:
    """A second signal can come in the middle of this, so it takes no lock."""
    global requested, _answers
    cleaning_up = requested and sys.exception() is not None
    requested, _answers = True, _answers + 1
    if not cleaning_up:
        raise KeyboardInterrupt


def _insist(heard: socket.socket, main_thread: int) -> None:
    while (number := heard.recv(1)[0]) not in (signal.SIGINT, signal.SIGTERM):
        pass
    answered = 0
    while True:
        time.sleep(_SECONDS_TO_ANSWER)
        if _answers == answered:
            _abandon()
        answered = _answers
        if hasattr(signal, "pthread_kill"):
            signal.pthread_kill(main_thread, number)  # it also wakes a thread that is waiting
        else:
            signal.raise_signal(number)


def _abandon() -> NoReturn:
    """Remove what the main thread would have removed on its way out."""
    try:
        from tempfile import TemporaryDirectory

        from skerry.adapters.files.writing import drafts

        for draft in list(drafts):
            with suppress(OSError):
                draft.unlink()
        for folder in gc.get_objects():
            if type(folder) is TemporaryDirectory:
                folder.cleanup()
        os.write(2, b"\r\x1b[K" * os.isatty(2) + b"interrupted\n")
    finally:
        os._exit(STATUS)


def _report_lost_error(lost: Any) -> None:
    if not requested:
        sys.__unraisablehook__(lost)
