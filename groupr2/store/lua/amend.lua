-- Change whether a job is kept, or its labels, or delete its draws.
local job, k = load_own(), key(args.id)
if not job or (args.spare_kept and job.keep == "1") then return 0 end
if ARGV[2] ~= "" then redis.call("HSET", k, "labels", ARGV[2]) end
local draws = args.delete_draws and redis.call("HGET", k, "out:draws")
if current(draws) then
  discard(draws)
  redis.call("HSET", k, "draws_expire_at", whole(now))
end
if args.keep and args.keep ~= (job.keep or "0") then
  job.keep = args.keep
  redis.call("HSET", k, "keep", job.keep)
  if not live(job) then retain(job) end
end
return 1
