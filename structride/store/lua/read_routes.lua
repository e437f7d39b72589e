#!lua flags=no-writes
-- Returns routes and their vehicles' schedules as they are at one instant, so that no ride is missed or on two.
local found = {}
for index, wanted in ipairs(cjson.decode(ARGV[1])) do
  local vehicle, name, is_shift = unpack(wanted)
  local route = redis.call('HGET', key('routes'), name)
  found[index] = {route, (route or is_shift) and redis.call('HGET', key('schedules'), vehicle)}
end
return found
