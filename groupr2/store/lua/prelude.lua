#!lua flags=allow-oom
-- Put before each script. Admission keeps Redis below its memory limit, so these scripts may write
-- past it: work that was accepted can always finish.
--
-- groupr2:job:ID            hash   the job
-- groupr2:job:ID:in:NAME    hash   an input, as numbered chunks; removed when the job ends
-- groupr2:job:ID:out:NAME   hash   an output, likewise
-- groupr2:job:ID:tokens     hash   part -> the token of its claim, or "" while it waits
-- groupr2:job:ID:attempts   hash   part -> attempts used
-- groupr2:waiting:QUEUE     zset   unit -> its place in line
-- groupr2:leases            zset   unit -> when its lease runs out
-- groupr2:reserved          hash   unfinished job -> bytes set aside for its outputs
-- groupr2:jobs:OWNER        zset   job -> when it was created
-- groupr2:expiries          zset   OWNER:ID -> when to take it off that list
--
-- A unit, ID:PART, is what a worker claims. A job with N parts has units 0 to N - 1 and then the
-- final unit N, which yields the result. Most jobs have no parts. Times are microseconds.
local P = "groupr2:"
local args = cjson.decode(ARGV[1])
local clock = redis.call("TIME")
local now = clock[1] * 1e6 + clock[2]

-- Lua would write large numbers with an exponent.
local function whole(number) return string.format("%.0f", number) end
local function key(id) return P .. "job:" .. id end
local function split(unit) return string.match(unit, "^(.*):(%d+)$") end

local function load(id)
  local names = {"owner", "kind", "queue", "status", "parts", "attempts", "created_at",
                 "started_at", "result_ttl", "bulk_ttl", "inputs", "outputs", "idempotency"}
  local values, job = redis.call("HMGET", key(id), unpack(names)), {id = id}
  for i, name in ipairs(names) do job[name] = values[i] end
  return job.status and job
end

local function live(job) return job and (job.status == "queued" or job.status == "running") end
local function holds(id, part, token) return redis.call("HGET", key(id) .. ":tokens", part) == token end
local function count(name) redis.call("HINCRBY", P .. "metrics", name, 1) end

local function observe(name, kind, micros)
  local bucket = "+Inf"
  for _, bound in ipairs({$BUCKETS}) do
    if micros <= bound * 1e6 then bucket = bound break end
  end
  count(name .. "|" .. kind .. "|" .. bucket)
  redis.call("HINCRBYFLOAT", P .. "metrics", name .. "|" .. kind .. "|sum", micros / 1e6)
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

local function adopt(staged, name)
  redis.call("RENAME", staged, name)
  redis.call("PERSIST", name)
end

local function staged_whole(blobs)
  for _, blob in pairs(blobs) do
    if redis.call("HLEN", blob.key) ~= blob.chunks then return false end
  end
  return true
end

local function finish(job, status)
  local k = key(job.id)
  for _, part in ipairs(redis.call("HKEYS", k .. ":tokens")) do
    redis.call("ZREM", P .. "waiting:" .. job.queue, job.id .. ":" .. part)
    redis.call("ZREM", P .. "leases", job.id .. ":" .. part)
  end
  for name in string.gmatch(job.inputs, "%S+") do redis.call("UNLINK", k .. ":in:" .. name) end
  redis.call("UNLINK", k .. ":tokens", k .. ":attempts", k .. ":in:parts")
  redis.call("HDEL", P .. "reserved", job.id)
  local expiry = whole(now + job.result_ttl * 1e6)
  redis.call("HSET", k, "status", status, "phase", status, "finished_at", whole(now), "expires_at", expiry)
  redis.call("EXPIRE", k, job.result_ttl)
  if job.idempotency ~= "" then redis.call("EXPIRE", job.idempotency, job.result_ttl) end
  redis.call("ZADD", P .. "expiries", expiry, job.owner .. ":" .. job.id)
  count("finished|" .. job.kind .. "|" .. status)
  if job.started_at then observe("run", job.kind, now - job.started_at) end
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
