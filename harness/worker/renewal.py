"""Between two sweeps, a computing process forgets the user's code, or makes way for a new one."""

import threading

import psutil

from ..files import changed_since, imported_files
from ..planning.user_code import forget_on_worker
from .lanes import forget_problems


def renew(started: float) -> bool:
    """Returns whether this process, begun at that time, is now as good as a new one."""
    forget_problems()
    if not forget_on_worker():
        return False
    if threading.active_count() > 1 or psutil.Process().children():  # a solver has left them
        return False
    # A library may have been upgraded, or an installed module of the user's edited.
    return not any(changed_since(file, started) for file in imported_files().values())
