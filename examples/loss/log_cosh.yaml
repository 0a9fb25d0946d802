_target_: log_cosh.LogCosh
