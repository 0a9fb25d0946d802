_target_: minimax_concave.MCP
gamma: 3.0
