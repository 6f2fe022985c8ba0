"""Show how far a run has come."""

from typing import TextIO

_PLAIN_STEPS = 10  # lines of progress, where there is no terminal to draw on
_BAR_WIDTH = 30


class Progress:
    """A bar on a terminal, and a few plain lines elsewhere."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.draws_bar = stream.isatty()
        self._last_step = 0
        self._last_bar = ""

    def show(self, done: int, total: int, detail: str = "") -> None:
        """`detail` is the progress of a long job. Only a terminal has room for it."""
        if total == 0:
            return
        if self.draws_bar:
            self._draw_bar(done, total, detail)
            return
        step = _PLAIN_STEPS * done // total
        if step > self._last_step:
            self._last_step = step
            print(f"famc: {done} of {total} jobs done", file=self.stream, flush=True)

    def _draw_bar(self, done: int, total: int, detail: str) -> None:
        filled = "#" * (_BAR_WIDTH * done // total)
        bar = f"famc: [{filled:.<{_BAR_WIDTH}}] {done} of {total} jobs  {detail}".rstrip()
        if bar != self._last_bar:
            self._last_bar = bar
            print(f"\r\x1b[K{bar}", end="", file=self.stream, flush=True)

    def close(self) -> None:
        if self._last_bar:
            print(file=self.stream)
