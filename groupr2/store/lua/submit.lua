-- Store an admitted job. `blobs` were written for it, and `borrowed` belong to other jobs.
-- Those of a job that is already `done` are its outputs.
local earlier = args.idempotency ~= "" and redis.call("GET", args.idempotency)
if earlier then return {"earlier", earlier} end
if not redis.call("ZSCORE", P .. "tickets", args.id) then return {"lost"} end
for _, id in pairs(args.blobs) do if not blob_exists(id) then return {"lost"} end end
for _, id in pairs(args.borrowed) do if not blob_exists(id) then return {"gone"} end end

local k, inputs = key(args.id), {}
local own_inputs = args.done and {} or args.blobs
for _, blobs in ipairs({own_inputs, args.borrowed}) do
  for name, id in pairs(blobs) do
    hold(id)
    redis.call("HSET", k, "in:" .. name, id)
    table.insert(inputs, name)
  end
end
for _, id in pairs(own_inputs) do settle(id) discard(id) end
return_ticket(args.id)
issue_ticket(args.id, args.owner, args.redis_reserve, args.reserve)
redis.call("HSET", k, "format", args.format, "owner", args.owner, "kind", args.kind,
  "queue", args.queue, "status", "queued", "phase", "queued", "fraction", 0, "attempts", 0,
  "parts", args.parts, "created_at", whole(now), "result_ttl", args.result_ttl,
  "bulk_ttl", args.bulk_ttl, "inputs", table.concat(inputs, " "), "outputs", "",
  "idempotency", args.idempotency, "keep", args.keep, "labels", ARGV[2], "warnings", args.warnings)
if args.idempotency ~= "" then redis.call("SET", args.idempotency, args.id .. " " .. args.digest) end
redis.call("ZADD", P .. "jobs:" .. args.owner, whole(now), args.id)
count("submitted|" .. args.kind)
if args.done then succeed(load(args.id), args.result) else enqueue(args, 0, now) end
return {"created"}
