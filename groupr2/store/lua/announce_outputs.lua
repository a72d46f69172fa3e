-- Register the blobs that a claim is about to write, so that they go if it never commits.
if not holds(args.id, args.part, args.token) then return 0 end
local job = load(args.id)
for id, size in pairs(args.blobs) do draft(id, job.owner, size) end
return 1
