#!lua
-- With no booking, it only looks for an earlier request under the key.
local idempotency, digest, most_backlog, time = ARGV[1], ARGV[2], tonumber(ARGV[3]), now()
local earlier = idempotency ~= '' and redis.call('GET', key('idempotency:' .. idempotency))
if earlier then
  local request = key('request:' .. earlier)
  return redis.call('HGET', request, 'digest') == digest and redis.call('HGETALL', request) or 'other_body'
end
if not ARGV[4] then return false end

local unread, pool, patience = unpack(redis.call('HMGET', META, 'unread', 'pool', 'patience'))
if (unread or 0) + (pool or 0) >= most_backlog or (patience and age_of('commands') > tonumber(patience)) then
  count('shed')
  return 'backlog'
end

local booking, until_pickup, until_dropoff = cjson.decode(ARGV[4]), ARGV[5], ARGV[6]
booking.requested_at, booking.earliest = time, math.max(time, booking.earliest)
booking.pickup_deadline, booking.dropoff_deadline = booking.earliest + until_pickup, booking.earliest + until_dropoff
if booking.rider then keep_rider(booking.id, booking.rider) end
booking.rider = nil
local text, number = cjson.encode(booking), redis.call('HINCRBY', META, 'requests', 1)
if idempotency ~= '' then redis.call('SET', key('idempotency:' .. idempotency), booking.id) end
set_status(booking.id, time, nil, 'pending', 'number', number, 'booking', text, 'digest', digest,
  'idempotency', idempotency)
list('all', booking.id)
redis.call('HINCRBY', META, 'unread', 1)
count('accepted')
command('request', time, 'request', booking.id, 'booking', text)
return redis.call('HGETALL', key('request:' .. booking.id))
