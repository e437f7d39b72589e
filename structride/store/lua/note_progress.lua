#!lua flags=allow-oom
-- A driver is 'on_the_way' to a stop, or is 'boarding' its party. Returns 'done', or what stands in the way.
local kind, vehicle, id, action = unpack(ARGV)
local schedule = stored_schedule(vehicle)
if not schedule then return 'unknown_vehicle' end
for _, stop in ipairs(schedule.stops) do
  if stop.request == id and stop.action == action then
    command(kind, now(), 'vehicle', vehicle, 'request', id, 'eta', stop.eta)
    return 'done'
  end
end
return 'unknown_stop'
