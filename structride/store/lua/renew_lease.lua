#!lua flags=allow-oom
-- Returns service time and the real milliseconds since an API process was seen, or nothing if a later epoch has begun.
-- A lease of zero milliseconds is given up. An API of an earlier release leaves no sign, and counts as there.
local owner, epoch, milliseconds = ARGV[1], ARGV[2], ARGV[3]
local stored = redis.call('HMGET', META, 'owner', 'epoch', 'api_seen')
if stored[1] ~= owner or stored[2] ~= epoch then return false end
if milliseconds == '0' then
  redis.call('DEL', key('lease'))
else
  redis.call('SET', key('lease'), owner, 'PX', milliseconds)
end
return {string.format('%.3f', exact_now()), stored[3] and real_milliseconds() - stored[3] or 0}
