"""The hand-set numbers of the models. `python -m benchmarks.ablation` varies them."""

# Priors of the kernel, each the sd of a normal.
MIX_SD = 1.0  # of the common blend between logarithms (0) and physical values (1)
OWN_MIX_SD = 0.3  # of each input's departure from it
LENGTH = 3.0  # the typical correlation length, in units of √d
LENGTH_SD = 1.5  # of its logarithm
OWN_LENGTH_SD = 1.0  # of the logarithm of each input's departure from it
VARIANCE_SD = 4.0  # of the log-variance of each term
DIRECTION_SD = 0.5  # of each coordinate of an active direction
POWER_SD = 0.5  # of the Box-Cox power about the logarithm

# What a form must gain in log-evidence to pay for its freedom (Occam's factor).
WARP_PENALTY = 2.5
NOISE_PENALTY = 2.0
DIRECTION_PENALTY = 1.5  # for each free coordinate of an active subspace
PIECES_PENALTY = 8.0
LOCAL_PENALTY = 12.0  # of an error scale that varies from place to place
# A model whose leave-one-out error is below this share of the data's spread has no rivals: between
# exact models the likelihood judges only rounding error.
EXACT = 1e-3
# So many inputs are tried as the capacity that divides the margin, and so many as the demand.
MOST_DIVISORS = 3

# The runs must grow by these factors before parameters are refitted, and forms compared again.
REFIT_GROWTH, SELECTION_GROWTH = 1.12, 1.3
# Two pieces are tried if g seems rough, or its forecasts err by so many sds.
ROUGH_ERROR = 1.5
# A fit has so many iterations at most. A rival's ends sooner if HOPE times the gain of its last
# PATIENCE evaluations would not make it the best.
ITERATIONS, PATIENCE, HOPE = 25, 8, 2.0

# The sd is multiplied by the size of so many of the latest forecasts' errors, if that is above one.
FORECASTS = 8
LARGEST_ERROR = 4.0  # the refit absorbs a gross error, so it must not count in full again
# A run is a shock if it is so many sds off, and its margin is both below this share of that at
# the medians and lower than forecast by as much.
SHOCK_ERROR, SHOCK_DROP = 10.0, 0.5

# Runs so near each other, in standard normal space, show whether g is noisy.
TWIN_STEP = 0.02

# A field's parameters are fitted to so many of the margins that govern near the limit state.
FITTED_MARGINS = 12
# If the field's forecasts err by less than this share of the margin's spread, it has no rival.
UNRIVALLED = 0.01
# Groups must beat the field, and the minimum them, by so much in log error: they hide places.
HANDICAP = 0.3
