#!lua
-- Each field has its ticks and its ends' places, or null to take it back.
for field, update in pairs(cjson.decode(ARGV[1])) do
  for index, name in ipairs({'edge-times', 'edge-places'}) do
    if update == cjson.null then redis.call('HDEL', key(name), field) else redis.call('HSET', key(name), field, update[index]) end
  end
end
