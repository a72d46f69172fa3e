"""Records, blobs and their formats: the only code that knows a key or changes a job's state.

Each change of state is one Lua script, and `lua/prelude/` lists the keys. Every function raises
`Unavailable` within seconds if Redis does not answer.
"""

# Small enough that no one read or command holds up other callers, or nears a timeout.
PIECE = 2**21
