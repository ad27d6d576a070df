"""One line on standard error that follows a run."""

import sys
from typing import Any

from bayesrel.core.checks import flag
from bayesrel.core.estimate import Step

_LINE = "{desc}: {n:,} of at most {total:,} evaluations in {elapsed}{postfix}"


class Progress:
    """With `show` left at None, it appears on a terminal or in a notebook, and not in a pipe."""

    def __init__(self, show: Any, method: str, budget: int) -> None:
        self._line: Any = None
        if _watched() if show is None else flag("progress", show):
            from tqdm import tqdm

            class Line(tqdm):
                monitor_interval = 0  # its thread would outlive the run

            self._line = Line(
                desc=method,
                total=budget,
                bar_format=_LINE,
                file=sys.stderr,
                leave=show is not None,
                miniters=0,
                dynamic_ncols=True,
            )

    def count(self, evaluations: int) -> None:
        if self._line is not None:
            self._line.update(evaluations - self._line.n)

    def step(self, step: Step) -> None:
        if self._line is not None:
            low, high = step.interval
            self._line.set_postfix_str(
                f"P = {step.probability:.2e} ({low:.1e} to {high:.1e}), {step.stage}"
            )

    def close(self) -> None:
        if self._line is not None:
            self._line.close()


def _watched() -> bool:
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return True
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()
