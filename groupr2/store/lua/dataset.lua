-- Where a dataset's table is. If asked, delete the dataset.
local blob = load_dataset(args.owner, args.id)
local found = blob and describe(blob)
if args.delete then
  discard(blob)
  redis.call("UNLINK", dataset_key(args.owner, args.id))
  redis.call("ZREM", P .. "datasets:" .. args.owner, args.id)
  redis.call("ZREM", P .. "expiries", args.owner .. ":" .. args.id)
end
return found
