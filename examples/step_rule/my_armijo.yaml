_target_: my_armijo.MyArmijo
beta: ${beta}
gamma: ${gamma}
