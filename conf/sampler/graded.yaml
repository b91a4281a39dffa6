# rang_w, with further nodes graded into the walls and corners where the residual gathers.
wall_share: 0.45
wall_power: 1
map_size: 100
