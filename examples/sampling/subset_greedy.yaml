_target_: subset_greedy.SubsetGreedy
size: 4
