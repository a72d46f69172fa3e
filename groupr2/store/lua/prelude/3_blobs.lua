-- A blob starts with one reference, which ends at its expiry. Each job that reads it adds another.
local function blob_key(id) return P .. "blob:" .. id end
local function blob_exists(id) return redis.call("EXISTS", blob_key(id)) == 1 end
local function hold(id) redis.call("HINCRBY", blob_key(id), "references", 1) end

-- `moment` is false for never.
local function expire_blob(id, moment)
  redis.call("ZADD", P .. "blob-expiries", moment and whole(moment) or "+inf", id)
end

-- Whether its own record may still show it. A job that holds it can keep it beyond that.
local function current(id)
  local expiry = id and redis.call("ZSCORE", P .. "blob-expiries", id)
  return expiry and (expiry == "inf" or tonumber(expiry) > now)
end

local function register(id, owner, size, place, expiry)
  redis.call("HSET", blob_key(id), "owner", owner, "size", whole(size), "place", place, "references", 1)
  charge(owner, "stored", size)
  if place == "redis" then redis.call("HINCRBY", P .. "usage", "in_redis", whole(size)) end
  expire_blob(id, expiry)
end

-- A blob is a draft from before it is written until a record names it.
local function draft(id, owner, size)
  register(id, owner, size, args.place, now + args.patience * 1e6)
  redis.call("HSET", blob_key(id), "draft", 1)
end

local function is_draft(id) return redis.call("HEXISTS", blob_key(id), "draft") == 1 end

local function settle(id)
  redis.call("HDEL", blob_key(id), "draft")
  -- From now until nothing is stored, a missing folder is a missing volume and not a new store.
  if redis.call("HGET", blob_key(id), "place") == "store" then
    redis.call("HSET", P .. "usage", "store_in_use", 1)
  end
end

local function release(id)
  if not blob_exists(id) or redis.call("HINCRBY", blob_key(id), "references", -1) > 0 then return end
  local owner, size, place = unpack(redis.call("HMGET", blob_key(id), "owner", "size", "place"))
  redis.call("DEL", blob_key(id))
  if place == "redis" then
    redis.call("UNLINK", P .. "chunks:" .. id)
    redis.call("HINCRBY", P .. "usage", "in_redis", whole(0 - size))
  else
    redis.call("SADD", P .. "garbage", id)
  end
  charge(owner, "stored", -size)
end

-- End the blob's first reference now.
local function discard(id)
  if id and redis.call("ZREM", P .. "blob-expiries", id) == 1 then release(id) end
end

local function describe(id)
  local size, place, checksums = unpack(redis.call("HMGET", blob_key(id), "size", "place", "checksums"))
  return size and {id, size, place, checksums or ""}
end

-- Whatever has outlived its time: blobs, and jobs that were admitted but never stored.
local function lapse()
  for _, id in ipairs(due("blob-expiries", 1000)) do discard(id) end
  for _, id in ipairs(due("tickets", 1000)) do return_ticket(id) end
end
