#!lua
-- Lays changes over a vehicle's details, or over the defaults if it is new. With no node, it must be known.
-- A change of status says whether the 'operator' or the 'driver' makes it.
local vehicle, changes, defaults, node, time = ARGV[1], cjson.decode(ARGV[2]), ARGV[3], ARGV[4], now()
local stored = redis.call('HGET', key('vehicles'), vehicle)
if not stored and node == '' then return false end
local details = cjson.decode(stored or defaults)

if ARGV[6] == 'operator' then
  details.held = changes.status ~= 'online' or nil
elseif details.held and changes.status == 'online' then
  return 'held'
end
-- The end of a shift outlasts a break. Going online lifts it once it has passed, or if there has been no break.
if changes.shift_ends_at then
  details.had_break = nil
elseif changes.status == 'online' then
  local over = details.shift_ends_at ~= cjson.null and details.shift_ends_at <= time
  if over or (details.status == 'online' and not details.had_break) then details.shift_ends_at = cjson.null end
elseif changes.status then
  details.had_break = true
end
for name, value in pairs(changes) do details[name] = value end
local text = cjson.encode(details)

redis.call('HSET', key('vehicles'), vehicle, text)
local version = redis.call('HGET', META, 'first_version') or 0
redis.call('HSETNX', key('schedules'), vehicle, '{"version":' .. version .. ',"stops":[]}')
local off_duty_from = details.status ~= 'online' and time or details.shift_ends_at
if off_duty_from == cjson.null then
  redis.call('ZREM', key('list:off-duty'), vehicle)
else
  redis.call('ZADD', key('list:off-duty'), math.max(off_duty_from, time), vehicle)
end
redis.call('ZADD', key('list:vehicles'), 0, vehicle)
command('vehicle', time, 'vehicle', vehicle, 'details', text, 'node', node, 'place', ARGV[5])

for _, stop in ipairs(stored_schedule(vehicle).stops) do
  local id = stop.request
  if redis.call('HGET', key('request:' .. id), 'status') == 'onboard' then
    if details.status == 'online' and clear_alert(id) then announce(id, time, 'onboard') end
    if details.status == 'broken_down' then raise_alert(id, time, 'vehicle_broke_down') end
  end
end
return not stored
