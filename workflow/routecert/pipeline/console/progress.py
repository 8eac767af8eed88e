"""A run's progress: a bar on a terminal, and elsewhere a line after each minute of silence."""

import sys
import threading
import time
from pathlib import Path

from tqdm import tqdm

from routecert.pipeline.jobs.failures import lines_of

_SECONDS_OF_SILENCE = 60


class Progress:
    """Counts jobs, and shows the latest line that a running one has logged."""

    def __init__(self, total: int) -> None:
        self.total, self.done = total, 0
        self.running: dict[int, tuple[str, list[Path]]] = {}
        self._spoke = self._began = time.time()
        self._ended = threading.Event()
        self._bar = tqdm(
            disable=None, leave=False, dynamic_ncols=True, bar_format="{elapsed} {desc}"
        )
        self._ticker = threading.Thread(target=self._tick, daemon=True)
        self._ticker.start()

    @property
    def count(self) -> str:
        return f"[{self.done:{len(str(self.total))}}/{self.total}]"

    def say(self, text: str) -> None:
        self._spoke = time.time()
        tqdm.write(text, file=sys.stderr)

    def close(self) -> None:
        self._ended.set()
        self._ticker.join()
        self._bar.close()

    def _tick(self) -> None:
        while not self._ended.wait(1):
            if not self._bar.disable:
                self._bar.set_description_str(self._status())
            elif time.time() - self._spoke > _SECONDS_OF_SILENCE:
                self.say(self._status())

    def _status(self) -> str:
        jobs = list(self.running.values())
        names = ", ".join(dict.fromkeys(name for name, _ in jobs))
        lines = [line for _, logs in jobs for line in lines_of(logs, self._began)[-1:]]
        return " ".join([self.count, f"running {names}" if names else "waiting", *lines[:1]])
