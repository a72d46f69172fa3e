"""Learning the concentrations.

Given the shares, a concentration is pinned to about one over the root of their number, so moves
that hold the shares only crawl. The others carry the shares along, each keeping its place in the
prior, and are judged by the likelihood: with the coefficients following the variances as far as the
data let them, or with the coefficients integrated out.
"""
