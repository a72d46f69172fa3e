if not staged_whole({args.blob}) then return 0 end
redis.call("RENAME", args.blob.key, args.key .. ":table")
redis.call("EXPIRE", args.key .. ":table", args.ttl)
redis.call("HSET", args.key, "format", args.format, "about", ARGV[2])
redis.call("EXPIRE", args.key, args.ttl)
return 1
