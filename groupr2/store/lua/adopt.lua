-- Give one job or dataset of the owner `old` to the owner `new`.
local old, new, id = args.old, args.new, args.id

local function move(zset, renamed, member, new_member)
  local score = redis.call("ZSCORE", P .. zset, member)
  redis.call("ZREM", P .. zset, member)
  if score then redis.call("ZADD", P .. renamed, score, new_member) end
end

local function move_blob(blob)
  if redis.call("HGET", blob_key(blob), "owner") ~= old then return end
  local size = number(blob_key(blob), "size")
  redis.call("HSET", blob_key(blob), "owner", new)
  charge(new, "stored", size)
  charge(old, "stored", -size)
end

local moved = 0
if args.what == "datasets" then
  local blob = load_dataset(old, id)
  if blob then
    redis.call("RENAME", dataset_key(old, id), dataset_key(new, id))
    move_blob(blob)
    moved = 1
  end
else
  local job = load(id)
  if job and job.owner == old then
    for _, side in ipairs({"in", "out"}) do
      for _, blob in pairs(blobs_of(job, side)) do move_blob(blob) end
    end
    if live(job) then
      local redis_bytes, blob_bytes = number(P .. "reserved", id), number(P .. "ticket:" .. id, "bytes")
      return_ticket(id)
      issue_ticket(id, new, redis_bytes, blob_bytes)
    end
    if job.idempotency ~= "" and redis.call("EXISTS", job.idempotency) == 1 then
      -- If both owners used one idempotency key, the new owner's job keeps it.
      local renamed = P .. "idempotency:" .. new .. string.match(job.idempotency, ":%x+$")
      local free = redis.call("RENAMENX", job.idempotency, renamed) == 1
      if not free then redis.call("DEL", job.idempotency) end
      redis.call("HSET", key(id), "idempotency", free and renamed or "")
    end
    redis.call("HSET", key(id), "owner", new)
    moved = 1
  end
end
move(args.what .. ":" .. old, args.what .. ":" .. new, id, id)
move("expiries", "expiries", old .. ":" .. id, new .. ":" .. id)
return moved
