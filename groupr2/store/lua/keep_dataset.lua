if not (redis.call("ZSCORE", P .. "tickets", args.id) and current(args.blob)) then return 0 end
local k, expiry = dataset_key(args.owner, args.id), now + args.ttl * 1e6
return_ticket(args.id)
settle(args.blob)
expire_blob(args.blob, expiry)
redis.call("HSET", k, "format", args.format, "about", ARGV[2], "table", args.blob)
redis.call("EXPIRE", k, args.ttl)
redis.call("ZADD", P .. "datasets:" .. args.owner, whole(now), args.id)
redis.call("ZADD", P .. "expiries", whole(expiry), args.owner .. ":" .. args.id)
return 1
