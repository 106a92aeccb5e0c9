"""When Ctrl-C may cut a solve short."""

import signal
import threading


def ctrl_c_raises() -> bool:
    """Whether it would end this thread's call, whose result then does not matter."""
    return (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
