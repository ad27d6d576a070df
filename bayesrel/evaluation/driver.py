"""The one loop that runs every method."""

from contextlib import closing
from dataclasses import replace

from bayesrel.evaluation.outcomes import call
from bayesrel.evaluation.progress import Progress
from bayesrel.evaluation.run import Run
from bayesrel.evaluation.settings import checked, new_seed
from bayesrel.methods.protocol import Method
from bayesrel.methods.registry import DEFAULT
from bayesrel.model.problem import Problem
from bayesrel.results.result import Result


def estimate(
    problem: Problem,
    method: str | Method = DEFAULT,
    *,
    budget: int | None = None,
    seed: int | None = None,
    surrogate: bool | Result | None = None,
    on_error: str = "bound",
    batch_size: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Estimate the probability of failure."""
    settings = checked(
        problem,
        method,
        budget=budget,
        seed=seed,
        surrogate=surrogate,
        on_error=on_error,
        batch_size=batch_size,
    )
    if settings.seed is None:
        settings = replace(settings, seed=new_seed())
    with closing(Progress(progress, settings.method.name, settings.budget)) as display:
        run = Run(problem, settings, display.step)
        run.start()
        while not run.done:
            waiting = run.waiting
            for rows in [waiting] if problem.vectorized else waiting[:, None]:
                run.record(rows, call(problem.model, run.inputs[rows]))
            run.advance()
            display.count(run.task.spent)
        return run.result()
