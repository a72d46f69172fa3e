-- Undo whatever of an admission or a commit was not stored.
if redis.call("ZSCORE", P .. "tickets", args.id) then return_ticket(args.id) end
for _, id in pairs(args.blobs) do if is_draft(id) then discard(id) end end
