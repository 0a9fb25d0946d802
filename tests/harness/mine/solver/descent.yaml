_target_: descent.Descent
notes: ""
