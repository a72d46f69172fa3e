"""From a request, and tables that are already in hand, to the order that is fitted.

All that can be known to be wrong is refused here, so that it is never a failed job.
"""
