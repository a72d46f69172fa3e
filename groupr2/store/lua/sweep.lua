-- A worker's heartbeat, which also takes back the units whose leases have run out.
local workers = P .. "workers:" .. args.queue
redis.call("ZADD", workers, whole(now + args.heartbeat * 1e6), args.worker)
redis.call("ZREMRANGEBYSCORE", workers, "-inf", whole(now))

-- A gap between sweeps may have been an outage of Redis, when no lease could be renewed.
local last = tonumber(redis.call("GET", P .. "swept_at")) or now
redis.call("SET", P .. "swept_at", whole(now))
if now - last > math.max(args.lease * 0.4, 1.5) * 1e6 then
  redis.call("SET", P .. "grace", 1, "PX", whole(args.lease * 1e3))
end

local lost = {}
if redis.call("EXISTS", P .. "grace") == 0 then
  for _, unit in ipairs(due("leases", 100)) do
    local id, part = split(unit)
    local job = load(id)
    redis.call("ZREM", P .. "leases", unit)
    if live(job) then
      retry_or_fail(job, part, args.problem)
      table.insert(lost, id)
    end
  end
end

for _, entry in ipairs(due("expiries", 1000)) do
  local owner, id = string.match(entry, "^(.*):(.*)$")
  redis.call("ZREM", P .. "jobs:" .. owner, id)
  redis.call("ZREM", P .. "datasets:" .. owner, id)
  redis.call("ZREM", P .. "expiries", entry)
end
lapse()
return lost
