#!lua flags=allow-oom
-- Returns service time and whether every API process is away, or nothing if a later epoch has begun.
-- A lease of zero milliseconds is given up.
local AWAY_MILLISECONDS = 3000
local owner, epoch, milliseconds = ARGV[1], ARGV[2], ARGV[3]
local stored = redis.call('HMGET', META, 'owner', 'epoch', 'api_seen', 'pings_cursor')
if stored[1] ~= owner or stored[2] ~= epoch then return false end
if milliseconds == '0' then
  redis.call('DEL', key('lease'))
else
  redis.call('SET', key('lease'), owner, 'PX', milliseconds)
end
-- An API of an earlier release leaves no sign. So with none, or with pings long after the last, one counts as there.
local away_from, last_ping = stored[3] and stored[3] + AWAY_MILLISECONDS, tonumber(string.match(stored[4], '%d+'))
local away = away_from and last_ping <= away_from and away_from < real_milliseconds()
return {string.format('%.3f', exact_now()), away and 1 or 0}
