#!lua flags=allow-oom
-- Writes a run of packed positions. Returns 1, or nothing if a later epoch has begun.
local owner, epoch, first, rows = unpack(ARGV)
local stored = redis.call('HMGET', META, 'owner', 'epoch')
if stored[1] ~= owner or stored[2] ~= epoch then return false end
redis.call('SETRANGE', key('latest-positions'), first * POSITION_LETTERS, rows)
return 1
