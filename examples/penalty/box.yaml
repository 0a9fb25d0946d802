_target_: box.Box
radius: 1.0
