"""The answer in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass

from scipy.special import ndtri

from bayesrel.results.result import Result
from bayesrel.text.formats import counted, percent, signed, spoken
from bayesrel.text.formats import typeset_probability as probability

Tiles = list[tuple[str, str, str]]  # a label, a value and a note


@dataclass(frozen=True)
class Banner:
    state: str  # "good", "doubt" or "bad"
    heading: str
    text: str


@dataclass(frozen=True)
class Answer:
    tiles: Tiles
    sentence: str
    convergence: Banner


def answer(result: Result) -> Answer:
    told = _bound if result._bound_only else _approximation if result._approximate else _estimate
    tiles, sentence = told(result)
    if others := result._approximations:
        figures = (f"{name} gives β = {signed(beta)}" for name, (_, beta) in others.items())
        sentence += f" For comparison, {' and '.join(figures)}."
    end = ending(result.converged, result.stop_reason, result.warnings)
    return Answer([*tiles, _runs_tile(result)], sentence, end)


def ending(converged: bool, reason: str, warnings: Sequence[str]) -> Banner:
    """Why a study stopped."""
    reason = f"{reason.rstrip('.')}."
    if not converged:
        return Banner("bad", "Not converged", reason)
    if warnings:
        return Banner("doubt", "Converged, with warnings", reason)
    return Banner("good", "Converged", reason)


def index(p: float, digits: int = 2) -> str:
    """The reliability index of a probability."""
    return signed(-float(ndtri(p)), digits)


def runs_made(result: Result) -> tuple[int, int]:
    """How many runs the study added, and how many it reused."""
    added = result.evaluations if result._runs is None else result._runs.added
    surrogate = result._estimate.surrogate
    if surrogate is not None and not added + result.reused:  # it sampled an earlier result's
        return 0, len(surrogate.margins)
    return added, result.reused


def _estimate(result: Result) -> tuple[Tiles, str]:
    p, (low, high) = result.probability, result.interval
    # Past 100% a CoV says nothing that the interval does not.
    error = f"CoV {percent(result.cov)}" if result.cov < 1 else "too wide for a CoV"
    tiles = [
        ("Probability of failure", probability(p), _odds(p)),
        ("95% interval", f"{probability(low)} to {probability(high)}", error),
        ("Reliability index β", index(p), f"{index(high)} to {index(low)}"),
    ]
    sentence = f"From {_runs(result)}, the probability of failure is {_odds(p)}"
    if not result.converged:
        return tiles, (
            f"{sentence} so far. Until a study has converged, even its interval can be far too "
            "low, since a failure mode may not have been found yet."
        )
    return tiles, (
        f"{sentence}. With 95% confidence it lies between {probability(low)} and "
        f"{probability(high)}, if the model and its inputs are right."
    )


def _approximation(result: Result) -> tuple[Tiles, str]:
    p, name = result.probability, result.method.upper()
    if not result._estimate.design_points:
        sentence = f"{name} found no design point in {_runs(result)}, and so gives no probability."
        return [("Probability of failure", "unknown", "no design point")], sentence
    tiles = [
        ("Probability of failure", probability(p), _odds(p)),
        ("Error", "unknown", f"{name} is an approximation"),
        ("Reliability index β", index(p), f"by {name}"),
    ]
    return tiles, (
        f"From {_runs(result)}, {name} puts the probability of failure at {_odds(p)}. That is an "
        "approximation with no interval: it can be far out if the limit state is curved, or if "
        "there is another failure mode."
    )


def _bound(result: Result) -> tuple[Tiles, str]:
    high = result.interval[1]
    if result._has_failed_run:
        tiles = [("Probability of failure", "unknown", "some runs failed")]
        return tiles, f"Some of the {_runs(result)} failed, but they gave no estimate."
    tiles = [
        ("Probability of failure", "none found", "which does not make it zero"),
        ("Upper bound", probability(high), "the only figure to quote" if high < 1 else ""),
        ("Reliability index β", f"above {index(high)}" if 0 < high < 0.5 else "unknown", ""),
    ]
    if high >= 1:
        rests = "They set no bound on the probability of failure."
    elif result._estimate.surrogate is None:
        rests = f"With 95% confidence the probability of failure is below {probability(high)}."
    elif result.probability > 0:
        rests = f"The bound of {probability(high)} rests on extrapolating from safe runs alone."
    else:
        rests = (
            f"The bound of {probability(high)} rests on the number of safe runs. They were placed "
            "to look for failure and not at random, so it is a yardstick and no confidence bound."
        )
    where = "" if result._spanning is None else " at this design"
    return tiles, f"No failure was found{where} in {_runs(result)}. {rests}"


def _odds(p: float) -> str:
    return f"about 1 in {spoken(1 / p)}" if 0 < p < 0.1 else percent(p)


def _runs(result: Result) -> str:
    return f"{counted(sum(runs_made(result)), 'run')} of the model"


def _runs_tile(result: Result) -> tuple[str, str, str]:
    added, reused = runs_made(result)
    notes = [f"{reused:,} reused, {added:,} added"] * bool(reused)
    notes += [f"{len(result.crashes):,} crashed"] * bool(result.crashes)
    return "Model runs", f"{added + reused:,}", "; ".join(notes) or f"method {result.method}"
