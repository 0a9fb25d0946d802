_target_: my_gradient.MyGradient
