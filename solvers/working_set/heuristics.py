"""The constants of the solver's heuristics. They decide its speed, and never what is correct.

`benchmarks/ablation.py` switches the heuristics off in turn, through this record.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Heuristics:
    # Start
    extrapolates: bool = True  # along a path, from the last two solutions
    most_intercept_steps: int = 30  # from x = 0, before any other variable moves
    intercept_settled: float = 0.01  # a step's gain, over that of the one before
    ascends_dual: bool = True
    well_conditioned: float = 2.0  # C times a row's curvature and squared norm, for dual ascent
    slow_ascent: float = 0.5  # a pass's movement, over that of two passes before

    # Screen
    watched_within: float = 0.6  # a zero block is watched if its gradient is this near to moving it
    most_watched: float = 0.6  # of the data's entries; with more, screening saves too little
    most_dual_drift: float = 0.35  # of the dual point's length, since the last full gradient
    watched_share: float = 0.1  # of the blocks, off a path
    cheap_step: float = 0.2  # of the data's entries: a step that read fewer may be risked again ...
    most_partial_looks: int = 2  # ... so often in a row

    # Select
    candidate_within: float = 0.9  # as `watched_within`, for the working set
    least_room: int = 30  # for zero blocks in a working set
    room_per_row: float = 0.15  # the same, in columns for each row
    room_per_dense_row: float = 0.02  # with several outputs, where a dense feature costs much
    # With several outputs and a quadratic loss: the room in features, squared, over x's length.
    gram_per_gradient: float = 25.0
    first_divisor: float = 0.1  # of the largest gradient left out; the first step aims at C / that
    divisor_step: float = 0.3

    # Model
    most_gram_columns: int = 4000
    first_expected_passes: float = 6.0
    models_served: float = 3.0  # by one Gram matrix of a quadratic loss
    models_served_per_point: float = 0.25  # more, for each point that is ahead on a path
    most_models_served: float = 12.0
    singular_surcharge: float = 3.0  # for a Gram matrix with as many columns as rows
    small_gram: int = 300  # columns; one that is no larger is kept without asking what it costs
    nearly_all: float = 0.75  # a working set of this share of the blocks takes them all
    most_clutter: float = 3.0  # the columns of a Gram matrix, over those still wanted ...
    free_clutter: int = 300  # ... beyond this many
    curvature_lag: float = 0.3  # a row's weight in the Gram matrix may be off by this share
    most_amended: float = 0.7  # of the rows; with more that are off, it is formed anew
    sampled_rows: float = 12.0  # for each column of a dense Gram matrix whose weights change
    output_lag: float = 0.1  # with several outputs: `curvature_lag`, of all the weights together
    sampled_output_rows: float = 40.0  # and `sampled_rows`
    worth_sparing: float = 1e7  # rows times columns squared; under it, neither samples nor amends
    worth_single_precision: float = 2e7
    remembers_columns: bool = True  # their norms and means, where the weights are all 1

    # Solve. An accuracy is the share of the decrease that the later half of the passes may gain.
    accuracy_on_columns: float = 0.1
    accuracy_on_gram: float = 1e-3
    accuracy_on_exact_gram: float = 1e-7  # for a quadratic loss, whose model is F itself
    defers_gradient_steps: bool = True  # from a start on a path, passes alone mostly do
    most_passes: int = 30  # on columns, before a Newton step
    accuracy_on_shared_gram: float = 1e-5  # one that all the outputs have in common ...
    most_shared_passes: int = 200  # ... before a Newton step
    has_momentum: bool = True
    sparsa_iterations: int = 5  # on a group
    crawl: int = 5  # after so many models whose decrease has not halved, solve thoroughly
    trusts_passes: bool = True  # on an exact model, when they say that they are done
    most_newton_steps: int = 6  # on a Gram matrix
    updates_per_factor: float = 0.08  # of its variables: so many cost as much as a new factor
    most_pinned: int = 256  # edges that one Newton step may stop at
    first_damping: float = 0.01
    least_gradient_steps: int = 50  # of conjugate gradients; the limit doubles while it is reached
    most_gradient_steps: int = 6400
    gradient_tolerance: float = 1e-4  # on the squared residual

    # Search. A step is judged by its share of the decrease that the model predicted.
    sufficient: float = 1e-4
    good: float = 0.5
    better: float = 1.1
    least_by_difference: float = 1e-9  # of the loss: a smaller change is summed row by row
    stretch: float = 0.4
    most_stretches: int = 4
    nearly_straight: float = 0.05  # a row's curvature over its slope
    # Such a row gets the curvature of a parabola through its value and slope, times a caution.
    first_caution: float = 0.5
    caution_after_good: float = 0.2  # times what it was
    caution_after_poor: float = 8.0

    # Outputs that are solved apart share this many bytes for Gram matrices and copies of the data.
    memory_for_outputs: float = 2.0**30

    # After so many iterations at one C, the problem counts as ill-conditioned, in rising degree.
    exact_gram_after: int = 3  # for a quadratic loss
    exact_weights_after: int = 12  # for any other
    polish_after: int = 25
    patience: int = 8  # iterations whose gains are lost in rounding, and no longer shrink
