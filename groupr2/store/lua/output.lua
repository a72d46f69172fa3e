-- Where one of a job's outputs is, unless it has expired or been deleted.
local id = load(args.id) and redis.call("HGET", key(args.id), "out:" .. args.name)
return current(id) and describe(id)
