redis.call("SET", P .. "deployment", args.id, "NX")
return redis.call("GET", P .. "deployment")
