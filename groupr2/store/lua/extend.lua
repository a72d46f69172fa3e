-- A writer's sign of life.
local expiry = now + args.patience * 1e6
redis.call("ZADD", P .. "tickets", "XX", whole(expiry), args.id)
for _, id in pairs(args.blobs) do if is_draft(id) then expire_blob(id, expiry) end end
