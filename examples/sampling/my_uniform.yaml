_target_: my_uniform.MyUniform
