-- Owners take turns: the one served longest ago gets its unit that has waited longest.
local waiting, turn = P .. "waiting:" .. args.queue, "turn:" .. args.queue
local unit, earliest, seen, unseen, start = false, math.huge, {}, number(P .. "usage", "busy"), 0
repeat
  local units = redis.call("ZRANGE", waiting, start, start + 49)
  for _, candidate in ipairs(units) do
    local owner = redis.call("HGET", key(split(candidate)), "owner") or ""
    if not seen[owner] then
      local served = number(P .. "usage:" .. owner, turn)
      if served < earliest then unit, earliest = candidate, served end
      seen[owner], unseen = true, unseen - 1
    end
  end
  start = start + 50
until #units < 50 or unseen <= 0
if not unit then return false end
redis.call("ZREM", waiting, unit)
local id, part = split(unit)
local job, k = load(id), key(id)
if not live(job) then return false end
redis.call("HSET", P .. "usage:" .. job.owner, turn, whole(now))

-- A job's parts join the back of the line one at a time, so other jobs get their turns between.
local following = part + 1
if following < tonumber(job.parts) and redis.call("HSETNX", k .. ":attempts", following, 0) == 1 then
  enqueue(job, following, now)
end
local attempt = redis.call("HINCRBY", k .. ":attempts", part, 1)
redis.call("HSET", k .. ":tokens", part, args.token)
redis.call("ZADD", P .. "leases", whole(now + args.lease * 1e6), unit)
redis.call("HSET", k, "status", "running", "attempts", math.max(attempt, job.attempts),
  "phase", job.parts == "0" and "starting" or "sampling")
if not job.started_at then
  job.started_at = now
  redis.call("HSET", k, "started_at", whole(now))
  observe("wait", job.kind, now - job.created_at)
end
return cjson.encode({
  id = id, kind = job.kind, part = tonumber(part), parts = tonumber(job.parts), attempt = attempt,
  queued = (job.started_at - job.created_at) / 1e6,
  age = (now - job.created_at) / 1e6,
})
