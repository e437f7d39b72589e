#!lua flags=no-writes
-- Returns for each request a text that changes whenever what its rider is shown does.
local texts = {}
for index, id in ipairs(ARGV) do
  local fields = redis.call('HMGET', key('request:' .. id), 'status', 'vehicle', 'alert', 'pickup_eta', 'dropoff_eta',
    'decided_at', 'confirmed_at', 'planned', 'pinned', 'changes', 'shortfall')
  fields[#fields + 1] = fields[2] and {stored_position(fields[2])}
  texts[index] = cjson.encode(fields)
end
return texts
