-- Cancel a job and, if asked, delete it. Its worker finds out at its next renewal.
local job, k = load(args.id), key(args.id)
if not job or job.owner ~= args.owner then return 0 end
if live(job) then finish(job, "canceled") end
if args.delete then
  for name in string.gmatch(job.outputs, "%S+") do redis.call("UNLINK", k .. ":out:" .. name) end
  if job.idempotency ~= "" then redis.call("DEL", job.idempotency) end
  redis.call("ZREM", P .. "jobs:" .. job.owner, job.id)
  redis.call("ZREM", P .. "expiries", job.owner .. ":" .. job.id)
  redis.call("UNLINK", k)
end
return 1
