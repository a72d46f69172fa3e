-- End a claim without a result: "fail" the job, "retry" it if it has an attempt left,
-- "release" it as if this attempt had never begun, or do that and "demote" it to the slow queue.
if not holds(args.id, args.part, args.token) then return 0 end
local job = load(args.id)
if args.how == "fail" then
  fail(job, args.problem)
elseif args.how == "retry" then
  retry_or_fail(job, args.part, args.problem)
else
  local attempts = redis.call("HINCRBY", key(job.id) .. ":attempts", args.part, -1)
  if job.parts == "0" then redis.call("HSET", key(job.id), "attempts", attempts) end
  if args.how == "demote" then
    job.queue = "sampling"
    redis.call("HSET", key(job.id), "queue", job.queue)
  end
  requeue(job, args.part)
end
return 1
