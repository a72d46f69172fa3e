local function refuse(answer)
  for _, blob in pairs(args.blobs) do redis.call("UNLINK", blob.key) end
  return answer
end

local earlier = args.idempotency ~= "" and redis.call("GET", args.idempotency)
if earlier then return refuse({"earlier", earlier}) end
local reserved, reservations = args.reserve, redis.call("HVALS", P .. "reserved")
if #reservations >= args.max_jobs then return refuse({"queue_full"}) end
for _, bytes in ipairs(reservations) do reserved = reserved + bytes end
if reserved > args.room then return refuse({"store_full"}) end
if not staged_whole(args.blobs) then return refuse({"lost"}) end

local k, inputs = key(args.id), {}
for name, blob in pairs(args.blobs) do
  adopt(blob.key, k .. ":in:" .. name)
  table.insert(inputs, name)
end
redis.call("HSET", k, "format", args.format, "owner", args.owner, "kind", args.kind,
  "queue", args.queue, "status", "queued", "phase", "queued", "fraction", 0, "attempts", 0,
  "parts", args.parts, "created_at", whole(now), "result_ttl", args.result_ttl,
  "bulk_ttl", args.bulk_ttl, "inputs", table.concat(inputs, " "), "outputs", "",
  "idempotency", args.idempotency)
if args.idempotency ~= "" then redis.call("SET", args.idempotency, args.id .. " " .. args.digest) end
redis.call("HSET", P .. "reserved", args.id, whole(args.reserve))
redis.call("ZADD", P .. "jobs:" .. args.owner, whole(now), args.id)
enqueue(args, 0, now)
count("submitted|" .. args.kind)
return {"created"}
