#!lua flags=no-writes
local found = {}
for index, vehicle in ipairs(ARGV) do found[index] = {stored_position(vehicle)} end
return found
