if not holds(args.id, args.part, args.token) then return 0 end
redis.call("ZADD", P .. "leases", whole(now + args.lease * 1e6), args.id .. ":" .. args.part)
if args.phase then redis.call("HSET", key(args.id), "phase", args.phase, "fraction", args.fraction) end
return 1
