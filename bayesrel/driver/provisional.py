"""The best that the runs so far allow, for a study that is still waiting."""

import math
from dataclasses import replace

from bayesrel.core.estimate import Estimate
from bayesrel.driver import notices
from bayesrel.driver.resume import StoredStudy
from bayesrel.results.result import Result


def provisional(study: StoredStudy) -> Result:
    waiting, rows = study.replay.stepper, study.lineage.answered()
    if not any(row.status == "ok" for row in rows):
        raise ValueError(f"the store {study.store.path} holds no value of g yet")
    replay = study.new_replay()
    if waiting.settings.method.learns:
        replay.stepper.earlier = waiting.history
        replay.start(budget=0, known=rows)
    else:  # as if its budget were what it has been told
        replay.start(budget=waiting.batch.first + int(waiting.batch.waiting[0]))
        replay.catch_up()
    stepper = replay.stepper
    if not stepper.done or not (stepper.asked or stepper.task.known):
        # With that budget it would have drawn other points, so its last report must serve.
        if not waiting.task.history:
            raise ValueError(f"the store {study.store.path} holds too few runs yet")
        stepper, step = waiting, waiting.task.history[-1]
        stepper.estimate = Estimate(step.probability, step.interval, math.inf, False, "")
    assert stepper.estimate is not None
    warnings = (*notices.without_budget_advice(stepper.estimate.warnings), notices.PROVISIONAL)
    stepper.estimate = replace(
        stepper.estimate, converged=False, stop_reason=notices.UNFINISHED, warnings=warnings
    )
    return study.qualified(stepper.result())
