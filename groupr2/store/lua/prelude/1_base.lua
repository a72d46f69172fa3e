#!lua flags=allow-oom,no-cluster
-- The files of this folder are put before each script, in order. Admission keeps Redis below its
-- memory limit, so the scripts may write past it: work that was accepted can always finish.
-- They name their own keys, which a cluster does not allow.
--
-- groupr2:job:ID            hash   the job; `in:NAME` and `out:NAME` name its blobs
-- groupr2:job:ID:in:parts   hash   part -> its result
-- groupr2:job:ID:tokens     hash   part -> the token of its claim, or "" while it waits
-- groupr2:job:ID:attempts   hash   part -> attempts used, and `crc:PART` -> its result's checksum
-- groupr2:waiting:QUEUE     zset   unit -> its place in line
-- groupr2:leases            zset   unit -> when its lease runs out
-- groupr2:jobs:OWNER        zset   job -> when it was created
-- groupr2:expiries          zset   OWNER:ID -> when to take it off that list
-- groupr2:dataset:OWNER:ID  hash   the dataset; `table` names its blob
-- groupr2:datasets:OWNER    zset   dataset -> when it was created
--
-- groupr2:blob:ID           hash   its size, checksums, owner and place, and how many references it has
-- groupr2:chunks:ID         hash   its bytes as numbered chunks, if its place is Redis
-- groupr2:blob-expiries     zset   blob -> when the reference of its own record ends
-- groupr2:garbage           set    blobs that nothing names, still to be deleted from the blob store
-- groupr2:deployment        string the folder of the blob store that is this Redis's
--
-- groupr2:reserved          hash   unfinished job -> bytes of Redis set aside for it
-- groupr2:ticket:ID         hash   what else it holds: its owner, and bytes of the blob store
-- groupr2:tickets           zset   job that is admitted and not yet stored -> when to give up on it
-- groupr2:usage:OWNER       hash   unfinished `jobs`, bytes `stored` and `reserved`, last turns
-- groupr2:usage             hash   the same for all owners, and how many are `busy`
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
local function dataset_key(owner, id) return P .. "dataset:" .. owner .. ":" .. id end
local function split(unit) return string.match(unit, "^(.*):(%d+)$") end
local function count(name) redis.call("HINCRBY", P .. "metrics", name, 1) end
local function number(hash, field) return tonumber(redis.call("HGET", hash, field)) or 0 end

local function due(zset, most)
  return redis.call("ZRANGEBYSCORE", P .. zset, "-inf", whole(now), "LIMIT", 0, most)
end

local function observe(name, kind, micros)
  local bucket = "+Inf"
  for _, bound in ipairs({$BUCKETS}) do
    if micros <= bound * 1e6 then bucket = bound break end
  end
  count(name .. "|" .. kind .. "|" .. bucket)
  redis.call("HINCRBYFLOAT", P .. "metrics", name .. "|" .. kind .. "|sum", micros / 1e6)
end
