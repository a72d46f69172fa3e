-- Format 1 kept each blob's chunks under a key of its record, with Redis's own expiry. A record
-- becomes format 2 when a script first meets it; its bytes stay in Redis.
local function upgrade_blob(old, owner)
  local chunks = redis.call("HLEN", old)
  if chunks == 0 then return false end
  local id, left = string.sub(redis.sha1hex(old), 1, 32), redis.call("PTTL", old)
  local size = (chunks - 1) * redis.call("HSTRLEN", old, 0) + redis.call("HSTRLEN", old, chunks - 1)
  local expiry = left >= 0 and now + left * 1e3
  redis.call("PERSIST", old)
  redis.call("RENAME", old, P .. "chunks:" .. id)
  register(id, owner, size, "redis", expiry)
  return id, expiry
end

local function upgrade_job(job)
  local k = key(job.id)
  for side, names in pairs({["in:"] = job.inputs, ["out:"] = job.outputs}) do
    for name in string.gmatch(names, "%S+") do
      local id, expiry = upgrade_blob(k .. ":" .. side .. name, job.owner)
      if id then redis.call("HSET", k, side .. name, id) end
      if id and side == "in:" then hold(id) discard(id) end
      -- When draws that are gone expired is not known, only that it is past.
      if side == "out:" and name == "draws" and (expiry or not id) then
        redis.call("HSET", k, "draws_expire_at", whole(expiry or now))
      end
    end
  end
  local reserved = tonumber(redis.call("HGET", P .. "reserved", job.id))
  if reserved then issue_ticket(job.id, job.owner, reserved, reserved) end
  redis.call("HSET", k, "format", 2)
end

-- The id of the dataset's table, if there is such a dataset.
local function load_dataset(owner, id)
  local k = dataset_key(owner, id)
  if redis.call("HGET", k, "format") == "1" then
    local blob = upgrade_blob(k .. ":table", owner)
    if not blob then return false end
    redis.call("HSET", k, "format", 2, "table", blob)
    -- Only their order matters, and each must have a place of its own, which is its cursor.
    local list, expiry = P .. "datasets:" .. owner, redis.call("PEXPIRETIME", k)
    local place = math.max(expiry, 1)
    while redis.call("ZCOUNT", list, whole(place), whole(place)) > 0 do place = place + 1 end
    redis.call("ZADD", list, whole(place), id)
    if expiry > 0 then redis.call("ZADD", P .. "expiries", whole(expiry * 1e3), owner .. ":" .. id) end
  end
  return redis.call("HGET", k, "table")
end
