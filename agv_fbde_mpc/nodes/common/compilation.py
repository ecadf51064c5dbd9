"""Load the compiled code on a thread, so that a node can go on answering where it has to be compiled first."""

import threading

from agv_fbde_mpc.jit import load_entries

_THREAD = "compilation"


class Compilation:
    def __init__(self) -> None:
        """Returns when all is loaded, or as soon as it is known that something must be compiled."""
        self.progress = ""
        self._error: BaseException | None = None
        self._has_ended = False
        self._has_news = threading.Event()
        threading.Thread(target=self._load, name=_THREAD, daemon=True).start()
        self._has_news.wait()

    def is_done(self) -> bool:
        """Raises what the compiler raised."""
        if self._error:
            raise self._error
        return self._has_ended

    def _load(self) -> None:
        try:
            load_entries(self._note)
            self._has_ended = True
        except BaseException as error:
            self._error = error
        self._has_news.set()

    def _note(self, progress: str) -> None:
        self.progress = progress
        self._has_news.set()


def is_compiling() -> bool:
    return any(thread.name == _THREAD for thread in threading.enumerate())
