"""A survey of the posterior's modes along τ², which does not depend on where chains begin.

One short chain starts where chains ordinarily do, and others where nothing is shrunk. If they meet,
and a scan between their starts shows no valley, there is one mode. If not, the far one is led down
to the near one, and the slopes on its way integrate to the marginal posterior of log τ², which
weighs every mode on that way.
"""
