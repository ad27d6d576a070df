"""One line on standard error that follows a study."""

import sys
import threading
import time
from typing import Any

from bayesrel.core.checks import flag
from bayesrel.core.estimate import Step

_TICK_SECONDS = 1.0


class Progress:
    """With `show` left at None, it appears on a terminal or in a notebook, and not in a pipe."""

    def __init__(self, show: Any, method: str, budget: int) -> None:
        self._budget = budget
        self._runs = self._crashes = 0
        self._estimate = ""
        # When the first new run began, with the count then; and when the last one ended.
        self._live: tuple[float, int] | None = None
        self._latest = 0.0
        self._line: Any = None
        if _watched() if show is None else flag("progress", show):
            self._line = self._new_line(method, leave=show is not None)
            self._closed = threading.Event()
            self._clock = threading.Thread(target=self._tick, daemon=True)
            self._clock.start()

    def live(self) -> None:
        """New runs begin. Those counted so far came from the store, and tell nothing of time."""
        self._live = self._live or (time.monotonic(), self._runs)

    def count(self, runs: int, crashes: int = 0) -> None:
        """The study's totals so far."""
        if self._line is not None:
            self._runs, self._crashes, self._latest = runs, crashes, time.monotonic()
            self._line.update(runs - self._line.n)

    def step(self, step: Step) -> None:
        if self._line is not None:
            low, high = step.interval
            span = "" if (low, high) == (0, 1) else f" ({low:.1e} to {high:.1e})"
            self._estimate = f"P = {step.probability:.2e}{span}, {step.stage}"
            self._line.refresh()

    def close(self) -> None:
        if self._line is not None:
            self._closed.set()
            self._clock.join()
            self._live = None
            self._line.close()

    def _new_line(self, method: str, leave: bool) -> Any:
        from tqdm import tqdm

        details = self._details

        class Line(tqdm):
            monitor_interval = 0  # its thread would outlive the study

            @property
            def format_dict(self) -> dict[str, Any]:
                return {**super().format_dict, "postfix": details()}

        return Line(
            desc=method,
            total=self._budget,
            bar_format="{desc}: {n:,} of at most {total:,} runs in {elapsed}{postfix}",
            file=sys.stderr,
            leave=leave,
            miniters=0,
            dynamic_ncols=True,
        )

    def _details(self) -> str:
        from tqdm import tqdm

        parts = [f"{self._crashes:,} crashed"] if self._crashes else []
        if (left := self._seconds_left()) is not None:
            parts.append(f"up to {tqdm.format_interval(left)} left")
        return ", ".join(filter(None, [*parts, self._estimate]))

    def _seconds_left(self) -> float | None:
        """To spend the whole budget at the pace so far. A study may converge sooner."""
        if self._live is None or not self._live[1] < self._runs < self._budget:
            return None
        began, stored = self._live
        pace = (self._latest - began) / (self._runs - stored)
        return pace * (self._budget - self._runs) - min(time.monotonic() - self._latest, pace)

    def _tick(self) -> None:
        while not self._closed.wait(_TICK_SECONDS):
            self._line.refresh()


def _watched() -> bool:
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return True
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
