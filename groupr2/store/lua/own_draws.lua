-- The id of a fit's draws, if they are this owner's and have neither expired nor been deleted.
local job = load_own()
local id = job and tonumber(job.format) <= args.format and redis.call("HGET", key(args.id), "out:draws")
return current(id) and id
