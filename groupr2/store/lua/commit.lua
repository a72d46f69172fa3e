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

-- Both are JSON arrays.
if args.warnings ~= "[]" then
  local earlier = string.sub(redis.call("HGET", k, "warnings") or "[]", 2, -2)
  local later = string.sub(args.warnings, 2)
  redis.call("HSET", k, "warnings", "[" .. earlier .. (earlier == "" and "" or ",") .. later)
end
succeed(job, ARGV[2])
return "committed"
