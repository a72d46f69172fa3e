-- What each owner holds, and the tickets by which admission sets room aside.
local function charge(owner, what, amount)
  if amount == 0 then return end
  local all, own = P .. "usage", P .. "usage:" .. owner
  redis.call("HINCRBY", all, what, whole(amount))
  local held = redis.call("HINCRBY", own, what, whole(amount))
  if what == "jobs" and (held == 0 or held == amount) then
    redis.call("HINCRBY", all, "busy", held == 0 and -1 or 1)
  end
  for _, hash in ipairs({all, own}) do
    if number(hash, "jobs") + number(hash, "stored") + number(hash, "reserved") == 0 then
      redis.call("DEL", hash)
    end
  end
end

local function issue_ticket(id, owner, redis_bytes, blob_bytes)
  redis.call("HSET", P .. "reserved", id, whole(redis_bytes))
  redis.call("HSET", P .. "ticket:" .. id, "owner", owner, "bytes", whole(blob_bytes))
  charge(owner, "jobs", 1)
  charge(owner, "reserved", blob_bytes)
end

local function return_ticket(id)
  local owner, bytes = unpack(redis.call("HMGET", P .. "ticket:" .. id, "owner", "bytes"))
  redis.call("HDEL", P .. "reserved", id)
  redis.call("ZREM", P .. "tickets", id)
  if owner then
    redis.call("DEL", P .. "ticket:" .. id)
    charge(owner, "reserved", -bytes)
    charge(owner, "jobs", -1)
  end
end
