-- Forget the blobs that have been deleted, and give the next ones to delete.
for _, id in ipairs(args.deleted) do redis.call("SREM", P .. "garbage", id) end
lapse()
return redis.call("SRANDMEMBER", P .. "garbage", 200)
