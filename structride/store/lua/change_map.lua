#!lua flags=allow-oom
-- Put the checkpoint on another map, all at once. Returns 1, or nothing if the worker has lost its lease.
local owner, epoch, network, changes = ARGV[1], ARGV[2], ARGV[3], cjson.decode(ARGV[4])
local stored = redis.call('HMGET', META, 'owner', 'epoch')
if stored[1] ~= owner or stored[2] ~= epoch then return false end

for name, fields in pairs(changes) do
  for field, text in pairs(fields) do
    if text == cjson.null then redis.call('HDEL', key(name), field) else redis.call('HSET', key(name), field, text) end
  end
end
redis.call('DEL', key('latest-positions'))  -- they name the old nodes, and the changes hold what they said
redis.call('HSET', META, 'network', network)
return 1
