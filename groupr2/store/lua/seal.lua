-- Record the checksums of blobs that are about to be written, or that an earlier release wrote.
for id, checksums in pairs(args.blobs) do
  if blob_exists(id) then redis.call("HSETNX", blob_key(id), "checksums", checksums) end
end
