# The nodes of rang_avg, with less weight where they are dense.
weighting: 0.5
map_size: 100
