#!lua flags=allow-oom
-- A ride can be cancelled until pickup, and after it only if its vehicle has broken down. Returns the first's record.
local time = now()
for _, id in ipairs(ARGV) do
  local status, vehicle, alert, decided = unpack(redis.call('HMGET', key('request:' .. id), 'status', 'vehicle', 'alert',
    'decided_at'))
  local stranded = status == 'onboard' and alert
  if is_waiting(status) or stranded then
    finish(id, time, status, 'cancelled', stranded or 'cancelled_by_rider')
    if status ~= 'pending' then strike(vehicle, id) end
    command('cancel', time, 'request', id)
    if decided then wake_worker() end  -- the next quote counts its place as free
  end
end
return redis.call('HGETALL', key('request:' .. ARGV[1]))
