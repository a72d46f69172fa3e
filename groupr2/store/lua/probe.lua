-- Writes nothing. Like every script here it may write, so Redis refuses it whenever it would them.
local memory = redis.pcall("INFO", "memory")
return type(memory) == "string"
