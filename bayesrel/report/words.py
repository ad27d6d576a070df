"""The answer in plain words."""

import math
from dataclasses import dataclass

from scipy.special import ndtri

from bayesrel.results.result import Result
from bayesrel.text.formats import spoken
from bayesrel.text.formats import typeset_probability as probability


@dataclass(frozen=True)
class Verdict:
    tiles: list[tuple[str, str, str]]  # a label, a value and a note
    sentence: str
    state: str  # "good", "doubt" or "bad"
    heading: str
    reason: str


def verdict(result: Result) -> Verdict:
    p, (low, high) = result.probability, result.interval
    runs = f"{result.evaluations:,} run{'s' * (result.evaluations != 1)} of the model"
    if p > 0:
        chance = f"about 1 in {spoken(1 / p)}" if p < 0.1 else f"{p:.0%}"
        span = f"{probability(low)} to {probability(high)}"
        error = f"CoV {result.cov:.1%}" if math.isfinite(result.cov) else ""
        tiles = [
            ("Probability of failure", probability(p), chance),
            ("95% interval", span, error),
            ("Reliability index β", _index(p), f"{_index(high)} to {_index(low)}"),
        ]
        sentence = (
            f"From {runs}, the probability of failure is {chance}. With 95% confidence it lies "
            f"between {probability(low)} and {probability(high)}, if the model and its inputs "
            "are right."
        )
    else:
        bounded = 0 < high < 0.5
        tiles = [
            ("Probability of failure", "none found", "which does not make it zero"),
            ("95% interval", f"0 to {probability(high)}", "an upper bound only"),
            ("Reliability index β", f"above {_index(high)}" if bounded else "unknown", ""),
        ]
        sentence = f"No failure was found in {runs}. " + (
            f"With 95% confidence the probability of failure is below {probability(high)}."
            if high < 1
            else "They set no bound on the probability of failure."
        )
    crashed = f"{len(result.crashes):,} gave no value" if result.crashes else ""
    tiles.append(("Model runs", f"{result.evaluations:,}", crashed or f"method {result.method}"))
    if not result.converged:
        state, heading = "bad", "Not converged"
    elif result.warnings:
        state, heading = "doubt", "Converged, with warnings"
    else:
        state, heading = "good", "Converged"
    return Verdict(tiles, sentence, state, heading, result.stop_reason.rstrip("."))


def _index(p: float) -> str:
    return f"{0.0 - ndtri(p):.2f}".replace("inf", "∞").replace("-", "−")
