"""Ctrl-C and SIGTERM stop a command at a point where it can clean up.

Job schedulers send SIGTERM only once, so it must not be lost.
"""

import _thread
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

_RETRY_S = 0.1
_MOST_RETRIES = 100  # A user's module may do endless work as it is imported.
_UNSAFE_MODULES = (
    "importlib._bootstrap",  # Libraries take a failed import for a missing optional part.
    "llvmlite.binding",  # It can be left holding memory that numba's compiler has freed.
)
# These start workers, and one that is half started can be neither stopped nor waited for.
_POOL_METHODS = ("ProcessPoolExecutor.submit", "ThreadPoolExecutor.submit")


@contextmanager
def orderly_stop() -> Iterator[None]:
    """Raises `KeyboardInterrupt` on Ctrl-C or SIGTERM, as soon as that is safe."""
    if threading.current_thread() is not threading.main_thread():
        yield  # Only the main thread can handle signals.
        return

    cleanup = ExitStack()
    usual_hook = sys.unraisablehook
    usual_on_ctrl_c = signal.getsignal(signal.SIGINT) or signal.SIG_DFL
    retries = 0

    def try_again_soon() -> None:
        nonlocal retries
        retries += 1
        signal.signal(signal.SIGTERM, on_signal)
        timer = threading.Timer(_RETRY_S, _call_sigterm_handler, [threading.get_ident()])
        cleanup.callback(timer.cancel)
        timer.start()

    def on_signal(_: int, frame: FrameType | None) -> None:
        signal.signal(signal.SIGINT, usual_on_ctrl_c)  # A Ctrl-C after this one does not wait.
        if _is_unsafe_to_stop(frame) and retries < _MOST_RETRIES:
            try_again_soon()
            return
        signal.signal(signal.SIGTERM, lambda *_: None)  # Another must not cut the clean-up short.
        raise KeyboardInterrupt

    def on_dropped_exception(dropped: "sys.UnraisableHookArgs") -> None:
        """Python drops what is raised in a finaliser, or in a callback from the compiler."""
        if dropped.exc_type is KeyboardInterrupt:
            try_again_soon()
        else:
            usual_hook(dropped)

    with cleanup:
        usual_handler = signal.signal(signal.SIGTERM, on_signal)
        cleanup.callback(signal.signal, signal.SIGTERM, usual_handler or signal.SIG_DFL)
        cleanup.callback(signal.signal, signal.SIGINT, usual_on_ctrl_c)
        if usual_on_ctrl_c is signal.default_int_handler:  # A shell's background job ignores it.
            signal.signal(signal.SIGINT, on_signal)
        sys.unraisablehook = on_dropped_exception
        cleanup.callback(setattr, sys, "unraisablehook", usual_hook)
        yield


def _call_sigterm_handler(main_thread_id: int) -> None:
    """Have the main thread run its handler. On Windows, `os.kill` would end the process instead."""
    if hasattr(signal, "pthread_kill"):
        # Only a real signal wakes a main thread that is asleep.
        signal.pthread_kill(main_thread_id, signal.SIGTERM)
    else:
        _thread.interrupt_main(signal.SIGTERM)


def _is_unsafe_to_stop(frame: FrameType | None) -> bool:
    for caller, _ in traceback.walk_stack(frame):
        module = str(caller.f_globals.get("__name__"))
        if module.startswith(_UNSAFE_MODULES) or caller.f_code.co_qualname in _POOL_METHODS:
            return True
    return False
