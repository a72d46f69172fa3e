-- A job or a dataset as it is at one instant, with where each of its blobs is and when it expires.
local k = args.dataset and dataset_key(args.owner, args.id) or key(args.id)
if not (args.dataset and load_dataset(args.owner, args.id) or load(args.id)) then return false end
local stored, fields, blobs = redis.call("HGETALL", k), {}, {}
for i = 1, #stored, 2 do
  local name, value = stored[i], stored[i + 1]
  local input = string.match(name, "^in:")
  if not (input or string.match(name, "^out:") or name == "table") then
    fields[name] = value
  elseif input or current(value) then
    local expiry = input and "" or redis.call("ZSCORE", P .. "blob-expiries", value)
    table.insert(blobs, {name, expiry, unpack(describe(value))})
  end
end
local document = {
  fields = fields,
  expiry = redis.call("PEXPIRETIME", k),
  request = (fields.idempotency or "") ~= "" and redis.call("GET", fields.idempotency) or "",
  reserve = number(P .. "ticket:" .. args.id, "bytes"),
}
return {cjson.encode(document), blobs}
