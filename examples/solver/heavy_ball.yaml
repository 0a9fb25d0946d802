_target_: heavy_ball.HeavyBall
momentum: 0.5
