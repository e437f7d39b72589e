#!lua
-- Replaces a request's rider, or with an empty argument removes it. Its rider's and its driver's sockets are told.
local id, rider = ARGV[1], ARGV[2] ~= '' and cjson.decode(ARGV[2])
local request = key('request:' .. id)
local status, vehicle = unpack(redis.call('HMGET', request, 'status', 'vehicle'))
if not status then return false end
keep_rider(id, rider)
redis.call('HINCRBY', request, 'changes', 1)
local schedule = (status == 'assigned' or status == 'onboard') and stored_schedule(vehicle)
if schedule then
  for _, stop in ipairs(schedule.stops) do
    if stop.request == id then stop.has_rider = rider and true or nil end
  end
  publish(vehicle, schedule, schedule.version + 1)
end
return 1
