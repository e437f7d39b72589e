#!lua flags=allow-oom
-- The action is pickup, dropoff or no_show. Returns 'done', or what stands in the way.
local vehicle, id, action, after = ARGV[1], ARGV[2], ARGV[3], ARGV[4]
local request, time = key('request:' .. id), now()
local status, holder, booking, boarded = unpack(redis.call('HMGET', request, 'status', 'vehicle', 'booking', 'pickup_eta'))

local details = redis.call('HGET', key('vehicles'), vehicle)
if not details then return 'unknown_vehicle' end
if not redis.call('ZSCORE', key('list:vehicle:' .. vehicle), id) then return 'unknown_stop' end
local own = holder == vehicle
-- A report may come long after its stop was made, from a phone that had no signal.
local made = tonumber(ARGV[5])
made = made and math.min(math.max(made, status == 'onboard' and boarded or cjson.decode(booking).requested_at), time) or time

if action == 'pickup' and is_waiting(status) then
  if made < cjson.decode(booking).earliest + after then return 'too_early' end
  -- Any vehicle that was ever given the rider may report this, even against a replaced schedule: it happened.
  set_status(id, time, status, 'onboard', 'vehicle', vehicle, 'pickup_eta', made)
  if cjson.decode(details).status == 'broken_down' then raise_alert(id, time, 'vehicle_broke_down') end
  if not own then strike(holder, id) end
  strike(vehicle, id, action)
elseif action == 'dropoff' and own and status == 'onboard' then
  redis.call('HSET', request, 'dropoff_eta', made)
  finish(id, time, status, 'completed')
  strike(vehicle, id)
elseif action == 'no_show' and own and status == 'assigned' then
  if time < cjson.decode(booking).earliest + after then return 'too_early' end
  finish(id, time, status, 'no_show', 'rider_absent')
  strike(vehicle, id)
  action = 'cancel'
else
  local repeats = {pickup = {onboard = true, completed = true}, dropoff = {completed = true}, no_show = {no_show = true}}
  if own and repeats[action][status] then return 'done' end
  if action == 'dropoff' and is_waiting(status) then return 'pickup_first' end
  return 'request_' .. status
end
local deadline = cjson.decode(booking)[action .. '_deadline']
if deadline then observe('lateness:' .. action, LATENESS_BUCKETS, math.max(made - deadline, 0) / 10) end
command(action, time, 'vehicle', vehicle, 'request', id, 'booking', booking)
return 'done'
