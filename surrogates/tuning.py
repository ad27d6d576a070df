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

# The runs must grow by these factors before parameters are refitted, and forms compared again.
REFIT_GROWTH = 1.12
SELECTION_GROWTH = 1.3
# The most iterations of a refit, and of a fit from a new start.
REFIT_ITERATIONS, FIT_ITERATIONS = 10, 40
# A rival is given up when so many times its latest progress would not make it the best.
HOPE = 3.0

# The sd is multiplied by the size of so many of the latest forecasts' errors, within limits.
FORECASTS = 8
LEAST_INFLATION = 1.0
LARGEST_ERROR = 4.0  # the refit absorbs a gross error, so it must not count in full again

# Runs so near each other, in standard normal space, show whether g is noisy.
TWIN_STEP = 0.02
