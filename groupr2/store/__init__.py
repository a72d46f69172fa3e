"""Records, blobs and their formats: the only code that knows a key or changes a job's state.

Each change of state is one Lua script, and `lua/prelude/` lists the keys. Every function raises
`Unavailable` within seconds if Redis does not answer.
"""
