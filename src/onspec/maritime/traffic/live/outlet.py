"""Output that cannot hold up the monitor, however slowly it is read."""

import select
import threading
import time
from collections import deque
from typing import TextIO

from onspec._streams import discard

# A pipe takes this many bytes whole or not at all, so a reader that stalls is left with whole lines.
_AT_ONCE = getattr(select, "PIPE_BUF", 512)


class Outlet:
    """Writes from a thread of its own. Once `room` texts are waiting, each new one pushes out the oldest."""

    def __init__(self, stream: TextIO, room: int) -> None:
        self.dropped = 0
        self.failure: OSError | None = None
        self._stream, self._waiting = stream, deque[bytes](maxlen=room)
        self._change, self._busy = threading.Condition(), 0
        threading.Thread(target=self._run, daemon=True).start()

    def put(self, text: str) -> None:
        with self._change:
            self.dropped += len(self._waiting) == self._waiting.maxlen
            self._waiting.append(text.encode(self._stream.encoding or "utf-8", errors="replace"))
            self._change.notify_all()

    def drain(self, seconds: float) -> bool:
        """Wait for all to be written; False if the time ran out first."""
        with self._change:
            return self._change.wait_for(lambda: not (self._waiting or self._busy), seconds)

    def abandon(self) -> int:
        """Give up what is waiting. Returns how many texts have been dropped or not yet written, in all."""
        with self._change:
            self.dropped += len(self._waiting)
            self._waiting.clear()
            if self._busy:
                discard(self._stream)
            return self.dropped + self._busy

    def _run(self) -> None:
        while True:
            with self._change:
                self._busy = 0
                self._change.notify_all()
                self._change.wait_for(lambda: self._waiting)
                data, self._busy = self._waiting.popleft(), 1
                while self._waiting and len(data) + len(self._waiting[0]) <= _AT_ONCE:
                    data, self._busy = data + self._waiting.popleft(), self._busy + 1
            try:
                self._write(data)
            except OSError as error:
                self.failure = error

    def _write(self, data: bytes) -> None:
        # Not through the stream's buffer: a thread stuck in there keeps the interpreter from ending.
        # Nor to its descriptor, which a Windows console would read in its own code page.
        if (buffer := getattr(self._stream, "buffer", None)) is None:
            self._stream.write(data.decode(self._stream.encoding or "utf-8"))
            return
        while data:
            if (written := getattr(buffer, "raw", buffer).write(data)) is None:
                time.sleep(0.01)  # it is full, and set not to block
            data = data[written or 0 :]
