-- One chunk of a blob whose place is Redis. Nothing would remove one that has no record.
if blob_exists(args.id) then redis.call("HSET", P .. "chunks:" .. args.id, args.index, ARGV[2]) end
