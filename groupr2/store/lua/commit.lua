local k = key(args.id)
if not holds(args.id, args.part, args.token) then return "void" end
for _, id in pairs(args.blobs) do if not current(id) then return "lost" end end
local job = load(args.id)
local parts = tonumber(job.parts)

if args.part < parts then
  redis.call("HSET", k .. ":in:parts", args.part, ARGV[2])
  redis.call("HSET", k .. ":attempts", "crc:" .. args.part, args.crc)
  redis.call("HDEL", k .. ":tokens", args.part)
  redis.call("ZREM", P .. "leases", args.id .. ":" .. args.part)
  local done = redis.call("HLEN", k .. ":in:parts")
  redis.call("HSET", k, "fraction", done / (parts + 1))
  if done == parts then enqueue(job, parts, job.created_at) end
  return "committed"
end

local outputs = {}
for name, id in pairs(args.blobs) do
  settle(id)
  redis.call("HSET", k, "out:" .. name, id)
  table.insert(outputs, name)
end
job.outputs = table.concat(outputs, " ")
redis.call("HSET", k, "result", ARGV[2], "result_crc", args.crc, "fraction", 1, "outputs", job.outputs)
finish(job, "succeeded")
return "committed"
