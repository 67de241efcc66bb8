"""A thread that looks after an open bench, whatever the thread that uses it is doing."""

import threading
import weakref
from collections.abc import Callable

#: How often it looks, in s of real time.
_INTERVAL = 0.1


def post_sentry(look: Callable[[], None]) -> Callable[[], None]:
    """Call a bound method again and again, and return the function that ends this.

    The sentry does not keep the method's object alive, nor the process.
    """
    relieved, method = threading.Event(), weakref.WeakMethod(look)

    def stand() -> None:
        while not relieved.wait(_INTERVAL) and (bound := method()):
            bound()
            del bound

    name = f"{threading.current_thread().name} sentry"
    threading.Thread(target=stand, name=name, daemon=True).start()
    return relieved.set
