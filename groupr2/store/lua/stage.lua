-- One chunk of a blob, which vanishes unless a later script adopts it.
redis.call("HSET", args.key, args.index, ARGV[2])
redis.call("EXPIRE", args.key, 300)
