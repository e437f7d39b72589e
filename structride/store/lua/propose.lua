#!lua
-- Puts a change to the worker. Its key `proposal:ID` is empty while it is open, and then holds the verdict. A change
-- is committed only while its proposal is open, so one that expires has changed nothing.
-- Returns 'open', or what stands in the way.
local name, milliseconds, kind, id, vehicle, terms, booking = unpack(ARGV)
if id ~= '' then
  local request = key('request:' .. id)
  local status, stored, other = unpack(redis.call('HMGET', request, 'status', 'booking', 'proposal'))
  if not status then return 'unknown_request' end
  if not is_waiting(status) then return 'request_' .. status end
  if is_open(other) or (booking ~= '' and booking ~= stored) then return 'overtaken' end
end
if vehicle ~= '' and redis.call('HEXISTS', key('vehicles'), vehicle) == 0 then return 'unknown_vehicle' end

if id ~= '' then redis.call('HSET', key('request:' .. id), 'proposal', name) end
redis.call('SET', key('proposal:' .. name), '', 'PX', milliseconds)
command(kind, now(), 'proposal', name, 'request', id, 'vehicle', vehicle, 'terms', terms)
wake_worker()
return 'open'
