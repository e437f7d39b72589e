#!lua flags=allow-oom
-- A driver has set off for a stop. Returns 'done', or what stands in the way.
local vehicle, id, action = unpack(ARGV)
local schedule = stored_schedule(vehicle)
if not schedule then return 'unknown_vehicle' end
for _, stop in ipairs(schedule.stops) do
  if stop.request == id and stop.action == action then
    command('on_the_way', now(), 'vehicle', vehicle, 'eta', stop.eta)
    return 'done'
  end
end
return 'unknown_stop'
