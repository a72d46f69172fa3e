-- Set room aside for a job or a dataset before any of it is written, or say why there is none.
lapse()
-- Sends of one idempotency key are one job, so only one at a time may take room.
if args.idempotency ~= "" then
  local earlier = redis.call("GET", args.idempotency)
  if earlier then return {"earlier", earlier} end
  for _, id in ipairs(redis.call("ZRANGE", P .. "tickets", 0, -1)) do
    if redis.call("HGET", P .. "ticket:" .. id, "idempotency") == args.idempotency then
      return {"earlier"}
    end
  end
end

local memory = redis.pcall("INFO", "memory")
if type(memory) ~= "string" then return {"no_info"} end
local all, own = P .. "usage", P .. "usage:" .. args.owner
local incoming = 0
for _, size in pairs(args.blobs) do incoming = incoming + size end
local needed, in_redis = incoming + args.reserve, args.place == "redis"
local redis_bytes = args.record + (in_redis and needed or args.part_results)

-- An owner may take its share of what the others leave, so some is always left for the next.
local function over_share(held, wanted, free) return held + wanted > args.share * (held + free) end

local reservations = redis.call("HVALS", P .. "reserved")
if args.job then
  local held, free = number(own, "jobs"), args.max_jobs - #reservations
  if free <= 0 then return {"queue_full"} end
  if held > 0 and over_share(held, 1, free) then return {"queue_share"} end
end

local limit, redis_free = args.usable * string.match(memory, "\nmaxmemory:(%d+)"), math.huge
if limit == 0 then limit = math.huge else
  redis_free = limit - string.match(memory, "\nused_memory:(%d+)")
  for _, bytes in ipairs(reservations) do redis_free = redis_free - bytes end
end
local capacity, free = limit, redis_free
if not in_redis then
  local stored = number(all, "stored") - number(all, "in_redis")
  capacity = math.min(args.blob_limit, stored + args.disk_free)
  free = capacity - stored - number(all, "reserved")
end
if redis_bytes > limit then return {"too_large", whole(redis_bytes), whole(limit)} end
if needed > args.share * capacity and free > 0 and (in_redis or capacity == args.blob_limit) then
  return {"too_large", whole(needed), whole(args.share * capacity)}
end
if redis_bytes > redis_free then return {"store_full"} end
if needed > free then return {(in_redis or capacity == args.blob_limit) and "store_full" or "disk_full"} end
if over_share(number(own, "stored") + number(own, "reserved"), needed, free) then return {"store_share"} end

-- What is to be written stays reserved meanwhile, since the disk does not show it yet.
issue_ticket(args.id, args.owner, redis_bytes, needed)
redis.call("HSET", P .. "ticket:" .. args.id, "idempotency", args.idempotency)
redis.call("ZADD", P .. "tickets", whole(now + args.patience * 1e6), args.id)
for id, size in pairs(args.blobs) do draft(id, args.owner, size) end
return {"admitted"}
