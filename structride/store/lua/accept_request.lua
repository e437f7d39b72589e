#!lua
-- Stores one request, or all those of a series, and returns their records. With no offers, it only looks for
-- earlier ones under the key.
local idempotency, digest, most_backlog, most_bookings = ARGV[1], ARGV[2], tonumber(ARGV[3]), tonumber(ARGV[4])
local offers, time = cjson.decode(ARGV[5]), now()

local function records(name)
  local ids, found = redis.call('ZRANGE', key('list:series:' .. name), 0, -1), {}
  for index, id in ipairs(#ids > 0 and ids or {name}) do found[index] = redis.call('HGETALL', key('request:' .. id)) end
  return found, ids[1] or name
end

local earlier = idempotency ~= '' and redis.call('GET', key('idempotency:' .. idempotency))
if earlier then
  local found, first = records(earlier)
  return redis.call('HGET', key('request:' .. first), 'digest') == digest and found or 'other_body'
end
if #offers == 0 then return {} end

local unread, pool, patience = unpack(redis.call('HMGET', META, 'unread', 'pool', 'patience'))
if (unread or 0) + (pool or 0) >= most_backlog or (patience and age_of('commands') > tonumber(patience)) then
  count('shed')
  return 'backlog'
end
local first = offers[1][1]
if first.earliest > time and redis.call('ZCARD', key('list:status:pending')) + #offers > most_bookings then
  return 'too_many_bookings'
end

for _, offer in ipairs(offers) do
  local booking, until_pickup, until_dropoff = unpack(offer)
  local start = booking.asked and booking.asked.arrive_by and booking.earliest or math.max(time, booking.earliest)
  booking.requested_at, booking.earliest = time, start
  booking.pickup_deadline, booking.dropoff_deadline = start + until_pickup, start + until_dropoff
  if booking.rider then keep_rider(booking.id, booking.rider) end
  booking.rider = nil
  local text, number = cjson.encode(booking), redis.call('HINCRBY', META, 'requests', 1)
  set_status(booking.id, time, nil, 'pending', 'number', number, 'booking', text, 'digest', digest,
    'idempotency', idempotency)
  list('all', booking.id)
  if booking.series then list('series:' .. booking.series, booking.id) end
  command('request', time, 'request', booking.id, 'booking', text)
end
local name = first.series or first.id
if idempotency ~= '' then redis.call('SET', key('idempotency:' .. idempotency), name) end
redis.call('HINCRBY', META, 'unread', #offers)
count('accepted', #offers)
if first.asked and (first.asked.pickup_at or first.asked.arrive_by) then wake_worker() end
return (records(name))
