-- A job's changes of state.
local function load(id)
  local names = {"format", "owner", "kind", "queue", "status", "parts", "attempts", "created_at",
                 "started_at", "result_ttl", "bulk_ttl", "inputs", "outputs", "idempotency", "keep"}
  local values, job = redis.call("HMGET", key(id), unpack(names)), {id = id}
  for i, name in ipairs(names) do job[name] = values[i] end
  if job.format == "1" then upgrade_job(job) end
  return job.status and job
end

-- Another owner's job looks exactly like none.
local function load_own()
  local job = load(args.id)
  return job and job.owner == args.owner and job
end

local function live(job) return job and (job.status == "queued" or job.status == "running") end
local function holds(id, part, token) return redis.call("HGET", key(id) .. ":tokens", part) == token end

-- By name, the ids of a job's blobs on one side: "in" or "out".
local function blobs_of(job, side)
  local found = {}
  for name in string.gmatch(side == "in" and job.inputs or job.outputs, "%S+") do
    found[name] = redis.call("HGET", key(job.id), side .. ":" .. name) or nil
  end
  return found
end

local function enqueue(job, part, place)
  redis.call("HSET", key(job.id) .. ":tokens", part, "")
  redis.call("ZADD", P .. "waiting:" .. job.queue, whole(place), job.id .. ":" .. part)
end

-- Back to its old place in line, ahead of whatever was submitted since.
local function requeue(job, part)
  redis.call("ZREM", P .. "leases", job.id .. ":" .. part)
  enqueue(job, part, job.created_at)
  if job.parts == "0" then
    redis.call("HSET", key(job.id), "status", "queued", "phase", "queued", "fraction", 0)
  end
end

-- Start the clocks of a job that has ended or, if it is kept, stop them.
local function retain(job)
  local k, entry, kept = key(job.id), job.owner .. ":" .. job.id, job.keep == "1"
  local expiry = not kept and now + job.result_ttl * 1e6
  redis.call("HDEL", k, "expires_at")
  for name, id in pairs(blobs_of(job, "out")) do
    if current(id) then
      local own = expiry and name == "draws" and math.min(expiry, now + job.bulk_ttl * 1e6)
      if name == "draws" then redis.call("HDEL", k, "draws_expire_at") end
      if own then redis.call("HSET", k, "draws_expire_at", whole(own)) end
      expire_blob(id, own or expiry)
    end
  end
  for _, record in ipairs({k, job.idempotency ~= "" and job.idempotency or nil}) do
    if kept then redis.call("PERSIST", record) else redis.call("EXPIRE", record, job.result_ttl) end
  end
  if kept then return redis.call("ZREM", P .. "expiries", entry) end
  redis.call("HSET", k, "expires_at", whole(expiry))
  redis.call("ZADD", P .. "expiries", whole(expiry), entry)
end

local function finish(job, status)
  local k = key(job.id)
  for _, part in ipairs(redis.call("HKEYS", k .. ":tokens")) do
    redis.call("ZREM", P .. "waiting:" .. job.queue, job.id .. ":" .. part)
    redis.call("ZREM", P .. "leases", job.id .. ":" .. part)
  end
  for name, id in pairs(blobs_of(job, "in")) do
    redis.call("HDEL", k, "in:" .. name)
    release(id)
  end
  redis.call("UNLINK", k .. ":tokens", k .. ":attempts", k .. ":in:parts")
  return_ticket(job.id)
  redis.call("HSET", k, "status", status, "phase", status, "finished_at", whole(now))
  retain(job)
  count("finished|" .. job.kind .. "|" .. status)
  if job.started_at then observe("run", job.kind, now - job.started_at) end
end

-- Its outputs are `args.blobs`. A long result is among them, and is empty here.
local function succeed(job, result)
  local k, outputs = key(job.id), {}
  for name, id in pairs(args.blobs) do
    settle(id)
    redis.call("HSET", k, "out:" .. name, id)
    table.insert(outputs, name)
  end
  job.outputs = table.concat(outputs, " ")
  redis.call("HSET", k, "result", result, "result_crc", args.crc, "fraction", 1, "outputs", job.outputs)
  finish(job, "succeeded")
end

local function fail(job, problem)
  redis.call("HSET", key(job.id), "error", problem)
  finish(job, "failed")
end

local function retry_or_fail(job, part, problem)
  if tonumber(redis.call("HGET", key(job.id) .. ":attempts", part)) >= 3 then
    fail(job, problem)
  else
    count("retries|" .. job.kind)
    requeue(job, part)
  end
end
