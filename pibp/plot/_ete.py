"""The process in which ete3 draws. It starts on first use, and ends when this one does."""

import atexit
import base64
import contextlib
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

_WORKER = Path(__file__).with_name("_ete_worker.py")
_PATIENCE = 60.0  # seconds for one picture, after which Qt is taken to have hung


class CannotDraw(Exception):
    """ete3 or Qt failed. The message is the last thing they printed."""


class Renderer:
    """Keeps the worker between pictures, as importing ete3 takes far longer than drawing."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._failure = ""
        self._lock = threading.Lock()

    def render(self, request: dict[str, object]) -> bytes:
        """The PNG that `_ete_worker.render` makes of `request`."""
        with self._lock:
            if self._failure:
                raise CannotDraw(self._failure)
            # In a forked child, poll() reports the parent's worker as ended, so none is shared.
            fresh = self._process is None or self._process.poll() is not None
            try:
                return self._ask(request, fresh)
            except BaseException as error:  # after Ctrl-C too, or the next reply would be stale
                self.close()
                if not isinstance(error, CannotDraw | OSError):
                    raise
                if fresh:
                    self._failure = str(error)
                raise CannotDraw(str(error)) from None

    def _ask(self, request: dict[str, object], fresh: bool) -> bytes:
        if fresh:
            self.close()
            self._process = _start()
        process = self._process
        assert process and process.stdin and process.stdout
        watchdog = threading.Timer(_PATIENCE, process.kill)
        watchdog.start()
        try:
            with contextlib.suppress(BrokenPipeError):  # its output will say why it ended
                process.stdin.write(json.dumps(request).encode() + b"\n")
                process.stdin.flush()
            said = b"Qt stopped without a message"
            for line in process.stdout:
                if line.startswith(b"png ") and line.endswith(b"\n"):
                    return base64.b64decode(line[4:])
                said = line.strip() or said
            raise CannotDraw(said.decode(errors="replace")[:200])
        finally:
            watchdog.cancel()

    def close(self) -> None:
        """End the worker, if there is one."""
        process, self._process = self._process, None
        if process:
            with contextlib.suppress(OSError), process:
                process.kill()


def _start() -> subprocess.Popen[bytes]:
    # Other libraries and desktops point QT_ variables at plugins built for another Qt.
    env = {name: value for name, value in os.environ.items() if not name.startswith("QT_")}
    return subprocess.Popen(
        [sys.executable, "-P", str(_WORKER)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=env | {"QT_QPA_PLATFORM": "offscreen"},
        start_new_session=True,  # out of reach of a Ctrl-C meant for a sampler
    )


RENDERER = Renderer()
atexit.register(RENDERER.close)
