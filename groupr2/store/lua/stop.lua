-- Cancel a job and, if asked, delete it. Its worker finds out at its next renewal.
local job, k = load_own(), key(args.id)
if not job or (args.spare_kept and job.keep == "1") then return 0 end
if live(job) then finish(job, "canceled") end
if args.delete then
  for _, id in pairs(blobs_of(job, "out")) do discard(id) end
  if job.idempotency ~= "" then redis.call("DEL", job.idempotency) end
  redis.call("ZREM", P .. "jobs:" .. job.owner, job.id)
  redis.call("ZREM", P .. "expiries", job.owner .. ":" .. job.id)
  redis.call("UNLINK", k)
end
return 1
