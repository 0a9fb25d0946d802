"""The defaults of those keys that also have one elsewhere, such as in the field of a built-in part.

Any other key's default stands in its declaration alone.
"""

HUBER_DELTA = 1.0
QUANTILE = 0.5
L1_RATIO = 0.5

SAMPLING_POWER = 0.5
BETA = 0.5
GAMMA = 1e-4
DAMPING = 1e-10
MODIFICATION = "shift"
NONMONOTONE_MEMORY = 10
LBFGS_MEMORY = 10

WARM_START = True
