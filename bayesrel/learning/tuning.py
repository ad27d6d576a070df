"""The hand-set numbers of the loop and interval. `python -m benchmarks.ablation` varies them."""

# The particles that go through the levels, and their Markov steps at each.
PARTICLES, SWEEPS = 250, 3
# The importance sample that guides the runs, and its share that sees every direction.
SAMPLE, DEFENSIVE_SHARE = 4000, 0.25
# A sample is kept, so that the estimate moves only as the surrogate does, until the runs have
# grown by this factor or its effective size is below this share.
SAMPLE_GROWTH, POOR = 1.4, 0.02
# The ratio of one level's probability to the last, and how many points of each set are fitted.
LEVEL_RATIO, FITTED = 0.1, 400

# Failure modes are sought once the misclassified mass is below this share of the estimate.
ROUGH = 0.4
# To stop, the misclassified mass may be up to so many times the tolerance, of the estimate,
MISCLASSIFIED = 3.0
# and so many more runs on the limit state must leave that standing.
CONFIRMATIONS = 2

# The allowance for the model's form, as a share of the posterior's interval, which takes the
# hyperparameters as known: once converged, and before.
FORM_SHARE, UNCONVERGED_FORM_SHARE = 0.75, 1.3
# Each input brings hyperparameters, so with only so many runs for each the share is one.
FEW_RUNS = 5.0
# The least allowance once converged: the confirmations bear the model out no further.
LEAST_ALLOWANCE = 0.02
# How many times the estimate the truth may be, for modes that have not been found: before a study
# converges, and whenever g hints at one and the search could not visit every direction.
UNSEEN_FACTOR, HIDDEN_FACTOR = 2.5, 1.5
# Until a run has failed, the reliability index may be as little as this share of its estimate.
EXTRAPOLATED = 0.6
# For groups of a field and its minimum, the share of the misclassified mass that is allowed too.
ONE_SIDED = 0.9

# Among many runs one more changes little, so they are chosen in groups of this share of them.
GROUP_SHARE = 1 / 40
# A state of the discrete inputs that is rarer than this share of the estimate cannot change it.
SLIGHT = 2e-3
# Under on_error="bound", the weight of doubt about the edge of the crashes.
CRASH_EDGE_WEIGHT = 0.1
# A surrogate that has stalled also understates its errors, and so the width of a check.
CHECK_HANDICAP = 1.3
