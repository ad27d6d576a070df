"""What a result rests on, for the engineer who must check it."""

from collections.abc import Iterator

import numpy as np

from bayesrel.core.estimate import Surrogate
from bayesrel.core.intervals import Z95
from bayesrel.report.words import runs_made
from bayesrel.results.result import Result
from bayesrel.text.formats import counted, percent, signed, typeset_probability

_SUBSET = "walks towards failure through ever rarer levels, and multiplies their probabilities"
_IMPORTANCE = "draws runs where failure is likely, and weights each by how likely it really is"
_LEARNING = (
    "fits a Gaussian process (kriging) to the runs as a surrogate of g, adds runs where the "
    "surrogate is unsure of failure, and samples the surrogate in place of the model"
)
_SEARCH = "searches for the most likely failing inputs, and takes the limit state there as"
_METHODS = {
    "nbss": f"Active learning. It {_LEARNING}. Some runs search for other failure modes",
    "bss": f"Bayesian subset simulation. It {_LEARNING}",
    "mc": "Monte Carlo simulation. It counts the failures among runs drawn at random",
    "sus": f"Subset simulation. It {_SUBSET}",
    "bsus": f"Branching subset simulation. Along several branches it {_SUBSET}",
    "nsus": f"Subset simulation with a branch for each failure mode. It {_SUBSET}",
    "dss": f"Directional subset simulation. In each sector of directions it {_SUBSET}",
    "sis": f"Sequential importance sampling. It {_IMPORTANCE}",
    "ice": f"Cross-entropy importance sampling. It {_IMPORTANCE}",
    "nis": f"Importance sampling after a search for failure modes. It {_IMPORTANCE}",
    "form": f"The first-order reliability method. It {_SEARCH} a plane",
    "sorm": f"The second-order reliability method. It {_SEARCH} a paraboloid",
}


def basis(result: Result) -> Iterator[tuple[str, str]]:
    """Headings, each with a few sentences."""
    surrogate, sampler = result._estimate.surrogate, getattr(result._method, "sampler", None)
    if words := _METHODS.get((sampler or result._method).name):
        if sampler is not None:
            words += ". Here it ran on a surrogate of g"
        if result._spanning is not None:
            words += ". One surrogate spans all the designs, and the runs were made at many of them"
        yield "Method", f"{words}."
    yield "Runs", _runs(result, surrogate)
    if surrogate is not None:
        observed, mean, sd = surrogate.leave_one_out()
        held = np.abs(observed - mean) <= Z95 * sd
        text = (
            f"Each run was predicted from all the others. Of {held.size:,} predictions, "
            f"{held.sum():,} held the true value in their 95% range; about 19 in 20 should."
        )
        yield "Test of the surrogate", text
    if not (result._bound_only or result._approximate):
        yield from _errors(result)
    if others := result._approximations:
        figures = (
            f"{name} gives {typeset_probability(p)}, or β = {signed(beta)}"
            for name, (p, beta) in others.items()
        )
        where = "the same runs" if surrogate is None else "the same surrogate, at no cost in runs"
        text = "They simplify the limit state at each design point, and have no interval."
        yield "Approximations", f"From {where}: {'; '.join(figures)}. {text}"
    text = (
        "Errors in the model, its mesh or the distributions of its inputs, and any way of failing "
        "that g does not describe or that left no trace in the runs."
    )
    yield "Not covered", text


def _runs(result: Result, surrogate: Surrogate | None) -> str:
    added, reused = runs_made(result)
    text = f"This study made {counted(added, 'run')} of the model"
    text += f", and reused {reused:,} that were made before." if reused else "."
    if surrogate is not None:
        margins = result._system_margin(surrogate.margins)
        text += (
            f" The surrogate learned from {counted(len(margins), 'run')}: the structure failed in "
            f"{(margins <= 0).sum():,} and held in {(margins > 0).sum():,}. They were chosen, so "
            "that ratio is not the probability."
        )
    return f"{text} {len(result.crashes):,} crashed and gave no value." if result.crashes else text


def _errors(result: Result) -> Iterator[tuple[str, str]]:
    details = result._estimate.details
    if result.surrogate_interval:
        text = "What is still unknown of g between the runs would alone give"
        yield (
            "Gaps between runs",
            f"{text} {_span(result.surrogate_interval)}. More runs narrow it.",
        )
    if result.model_allowance:
        text = "The surrogate may have the wrong form, or lack a mode. The allowance for that is"
        origin = "It is set by a rule, not measured in this study."
        yield "Form of the surrogate", f"{text} {_span(result.model_allowance)}. {origin}"
    if "check_runs" in details:
        text = (
            f"{counted(details['check_runs'], 'run')} drawn at random tested the surrogate's own "
            f"estimate of {typeset_probability(details['surrogate_probability'])}. The result "
            "takes them into account."
        )
        yield "Independent check", text
    elif result.sampling_cov < 1:
        text = f"The finite sample leaves a CoV of {percent(result.sampling_cov)}."
        if result.surrogate_interval:
            text += " The 95% interval holds all of these errors."
        yield "Sampling", text


def _span(interval: tuple[float, float]) -> str:
    return " to ".join(map(typeset_probability, interval))
