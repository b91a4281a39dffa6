"""The most probable solution given noisy observations, and its covariance: see docs/inverse.md.

Networks are trained on the observations, one for each window of time. Their tangents u + J δ then
serve as a basis, in which all the windows and the unknowns are solved for together.
"""
