if not (holds(args.id, args.part, args.token) and staged_whole(args.blobs)) then
  for _, blob in pairs(args.blobs) do redis.call("UNLINK", blob.key) end
  return 0
end
local job, k = load(args.id), key(args.id)
local parts = tonumber(job.parts)

if args.part < parts then
  redis.call("HSET", k .. ":in:parts", args.part, ARGV[2])
  redis.call("HDEL", k .. ":tokens", args.part)
  redis.call("ZREM", P .. "leases", args.id .. ":" .. args.part)
  local done = redis.call("HLEN", k .. ":in:parts")
  redis.call("HSET", k, "fraction", done / (parts + 1))
  if done == parts then enqueue(job, parts, job.created_at) end
  return 1
end

local outputs = {}
for name, blob in pairs(args.blobs) do
  adopt(blob.key, k .. ":out:" .. name)
  local ttl = name == "draws" and math.min(job.bulk_ttl, job.result_ttl) or job.result_ttl
  redis.call("EXPIRE", k .. ":out:" .. name, ttl)
  table.insert(outputs, name)
end
redis.call("HSET", k, "result", ARGV[2], "fraction", 1, "outputs", table.concat(outputs, " "))
finish(job, "succeeded")
return 1
