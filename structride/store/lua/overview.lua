#!lua flags=no-writes
local counts, lags = {}, {}
for index, status in ipairs(ARGV) do counts[index] = redis.call('ZCARD', key('list:status:' .. status)) end
for index, name in ipairs({'commands', 'pings'}) do lags[index] = {name, redis.call('XLEN', key(name)), age_of(name)} end
local on_time = real_milliseconds() < tonumber(redis.call('HGET', META, 'ready_until') or 0)
return {redis.call('HGETALL', META), redis.call('HGETALL', key('counters')), counts, lags,
  redis.call('HLEN', key('vehicles')), on_time and redis.call('EXISTS', key('lease')) or 0,
  redis.call('HGET', key('learned'), 'times:accuracy') or '{}', redis.call('ZCARD', key('list:alert'))}
