-- The result of one of a job's parts, and its checksum.
local k = key(args.id)
return {redis.call("HGET", k .. ":in:parts", args.part), redis.call("HGET", k .. ":attempts", "crc:" .. args.part)}
