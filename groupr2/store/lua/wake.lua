-- Give Celery's list a message for each waiting unit that has none.
local missing = redis.call("ZCARD", P .. "waiting:" .. args.queue) - redis.call("LLEN", args.list)
for index = 1, math.min(missing, args.most) do
  redis.call("LPUSH", args.list, (string.gsub(ARGV[2], "%$ID", args.id .. "-" .. index)))
end
