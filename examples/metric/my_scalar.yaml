_target_: my_scalar.MyScalar
factor: 1.0
