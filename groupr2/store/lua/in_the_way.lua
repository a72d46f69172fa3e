-- Whether a quick job has waited a while for a slot, and a sampling worker could take a long one.
local waited = redis.call("ZCOUNT", P .. "waiting:quick", "-inf", whole(now - args.seconds * 1e6))
return waited > 0 and redis.call("ZCOUNT", P .. "workers:sampling", whole(now), "+inf") > 0
