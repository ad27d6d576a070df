"""The hand-set numbers of the choice of runs. `python -m benchmarks.ablation` varies them."""

# The initial design has d + 2 runs, within these limits.
FEWEST_INITIAL, MOST_INITIAL = 10, 16

# Refinement: how many points the criterion is integrated over, and how many may be chosen.
INTEGRATION_POINTS, CANDIDATES = 250, 80
# The weight of the misclassified mass in the criterion, beside the variance of the probability.
MISCLASSIFICATION_WEIGHT = 0.3

# Failure modes are sought on the sphere where a flat one would hold this share of the estimate.
MINOR_MODE = 0.02
# A run vouches for that sphere within this many radii of itself.
REACH = 0.35
# Gaps between runs are filled further out by so much, where a mode is wider.
BEYOND = 1.2
# So many gaps are filled at least. With r directions that matter a lone margin gets so many times
# r², up to a limit, and one that has shown a second mode so many times r: it may hide a third.
FEWEST_GAPS, COVERING, MOST_COVERING, MULTIMODAL = 5, 0.6, 16, 7.0
CLOSING_GAPS = 3  # more than the fewest, with two or three inputs
# A gap counts from so many radii. Wide ones in the plane of the two chief directions come first.
GAP, PLANE_GAP = 0.44, 0.75
# Both tails of every input are visited to within so much of the sphere, in at most so many runs.
TAIL_SLACK, TAIL_RUNS = 1.0, 6
# A run within so many radii of a spot has been made at that very spot.
SPOT = 0.07
# A safe run speaks for its direction if it lies within so much of the sphere, or beyond.
WITNESS_SLACK = 0.2

# Once so many failed runs have safe ground beyond them, this share of all runs goes to the voids.
ISLAND_RUNS, VOID_SHARE = 8, 0.2
