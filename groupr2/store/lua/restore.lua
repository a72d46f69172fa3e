-- Store an exported job or dataset, whose blobs were written anew. Unfinished work starts again.
local record = cjson.decode(ARGV[2])
local id, owner, fields = record.id, record.owner, record.fields
local k = record.dataset and dataset_key(owner, id) or key(id)
if redis.call("EXISTS", k) == 1 then return "present" end
if not redis.call("ZSCORE", P .. "tickets", args.ticket) then return "lost" end
for _, blob in pairs(args.blobs) do if not current(blob) then return "lost" end end
return_ticket(args.ticket)

for name, value in pairs(fields) do redis.call("HSET", k, name, value) end
for name, blob in pairs(args.blobs) do
  local expiry = record.blob_expiries[name]
  settle(blob)
  redis.call("HSET", k, name, blob)
  if expiry == "" then hold(blob) discard(blob) else expire_blob(blob, expiry ~= "inf" and expiry) end
end
local list = P .. (record.dataset and "datasets:" or "jobs:") .. owner
redis.call("ZADD", list, args.created, id)

-- If a newer job has taken the idempotency key, it keeps it.
local keyed = record.request ~= "" and redis.call("SET", fields.idempotency, record.request, "NX")
if not (keyed or record.dataset) then redis.call("HSET", k, "idempotency", "") end

local job = not record.dataset and load(id)
if live(job) then
  issue_ticket(id, owner, args.redis_reserve, record.reserve)
  redis.call("HSET", k, "status", "queued", "phase", "queued", "fraction", 0, "attempts", 0)
  redis.call("HDEL", k, "started_at")
  enqueue(job, 0, job.created_at)
elseif record.expiry > 0 then
  redis.call("ZADD", P .. "expiries", whole(record.expiry * 1e3), owner .. ":" .. id)
  redis.call("PEXPIREAT", k, whole(record.expiry))
  if keyed then redis.call("PEXPIREAT", fields.idempotency, whole(record.expiry)) end
end
return "restored"
