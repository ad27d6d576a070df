import numpy as np
import pytest
from scipy.special import ndtr

import bayesrel as br
from bayesrel.core.protocol import Task
from bayesrel.learning import verification
from bayesrel.learning.sample import follow
from bayesrel.learning.stopping import StoppingRule


def test_the_check_is_unbiased_and_its_interval_holds_when_the_surrogate_is_wrong(monkeypatch):
    monkeypatch.setattr(verification, "POOL", 5000)
    wrong = br.estimate(br.Problem(lambda u: 3.2 - u[0], 2), seed=1)._estimate.surrogate
    rng = np.random.default_rng(0)
    density, checks = follow(wrong, None, rng).density, []
    for _ in range(80):
        steps = verification.verify(Task(2, 1000, rng), wrong, density, 1000)
        with pytest.raises(StopIteration) as end:
            steps.send(3 - next(steps)[:, :1])
        checks.append(end.value.value)
    estimates = np.array([check.probability for check in checks])
    error = estimates.std() / np.sqrt(len(checks))
    assert error < 0.03 * ndtr(-3)
    assert estimates.mean() == pytest.approx(ndtr(-3), abs=3.5 * error)
    held = np.mean([check.interval[0] <= ndtr(-3) <= check.interval[1] for check in checks])
    assert held > 0.95 - 3.5 * np.sqrt(0.95 * 0.05 / len(checks))


@pytest.mark.parametrize(("rate", "expected"), [(0, 0.2), (1, 0.2 / 200 / 4)])
def test_the_outlook_extends_the_recent_rate_of_progress(rate, expected):
    rule = StoppingRule(0.05, 2)
    for runs in range(10, 201):
        width = 0.2 / runs**rate
        rule.accurate(runs, 1e-4, (1e-4 * np.exp(-width), 1e-4 * np.exp(width)), 1e-4)
        assert runs > 100 or rule.outlook(600) == 0
    assert rule.outlook(600) == pytest.approx(expected, rel=0.15)


def test_when_learning_stalls_the_rest_of_the_budget_goes_to_the_check(monkeypatch):
    monkeypatch.setattr(StoppingRule, "outlook", lambda rule, remaining: 1.0 * (remaining < 29_980))

    def g(u):  # half a plane, cut into stripes that are too fine to learn and not normal
        return 2.5 - u[:, 0] + 0.5 * (np.sin(1e4 * u[:, 1]) > 0)

    result = br.estimate(br.Problem(g, 2, vectorized=True), budget=30_000, seed=1)
    details = result.to_dict()["details"]
    assert result.converged and result.evaluations < min(details["check_runs"] + 60, 30_000)
    assert result.probability == pytest.approx((ndtr(-2.5) + ndtr(-3)) / 2, rel=3.5 * result.cov)


def test_the_check_comes_out_of_the_budget_and_replaces_the_estimate():
    result = br.estimate(
        br.Problem(lambda u: 3 - u[0], 2), br.NichingBSS(verify=100), budget=112, seed=1
    )
    assert result.evaluations == 12 + result.to_dict()["details"]["check_runs"] <= 112
    assert result.probability != result.to_dict()["details"]["surrogate_probability"]
    assert result.probability == pytest.approx(ndtr(-3), rel=3.5 * result.cov)


def test_a_check_that_contradicts_the_surrogate_withdraws_convergence():
    def g(u):  # the check's batch, the only large one, meets another function
        return (3.5 if len(u) > 50 else 3) - u[:, 0]

    result = br.estimate(br.Problem(g, 2, vectorized=True), br.NichingBSS(verify=200), seed=1)
    assert not result.converged
    assert any("does not bear out" in warning for warning in result.warnings)
