-- Where a claimed job's inputs are: each one's name, id, size, place and checksums.
local job, found = load(args.id), {}
if not live(job) then return false end
for name, id in pairs(blobs_of(job, "in")) do table.insert(found, {name, unpack(describe(id))}) end
return found
