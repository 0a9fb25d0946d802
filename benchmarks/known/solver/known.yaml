_target_: known_cost.KnownCost
engine: compiled
steps: 20
passes: 1
copy: 0
