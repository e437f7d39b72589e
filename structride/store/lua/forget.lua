#!lua flags=allow-oom
-- Deletes a request that has ended, a vehicle with no stops or shifts, or some of whatever has outlived its retention.
local AT_ONCE = 250

local function forget_request(id)
  local record, fields = {}, redis.call('HGETALL', key('request:' .. id))
  for index = 1, #fields, 2 do record[fields[index]] = fields[index + 1] end
  if not record.status then return 'unknown' end
  if not record.ended_at then return record.status end
  for field in pairs(record) do
    if string.sub(field, 1, 8) == 'vehicle:' then redis.call('ZREM', key('list:' .. field), id) end
  end
  keep_rider(id)
  for _, name in ipairs({'all', 'due', 'open'}) do redis.call('ZREM', key('list:' .. name), id) end
  redis.call('ZREM', key('list:status:' .. record.status), id)
  redis.call('ZREM', key('list:ended'), ending(record.ended_at, id))
  redis.call('HDEL', key('grants'), 'request:' .. id)
  redis.call('DEL', key('request:' .. id))
  local series = string.find(record.booking, '"series"', 1, true) and cjson.decode(record.booking).series
  if series then redis.call('ZREM', key('list:series:' .. series), id) end
  if not series or redis.call('EXISTS', key('list:series:' .. series)) == 0 then
    redis.call('DEL', key('idempotency:' .. record.idempotency))
  end
  return 'done'
end

local function forget_vehicle(id)
  local schedule = stored_schedule(id)
  if not schedule then return 'unknown' end
  if #schedule.stops > 0 then return 'has_stops' end
  local roster = redis.call('HGET', key('shifts'), id)
  local last_end = roster and cjson.decode(roster).last_end
  if last_end and (last_end == cjson.null or last_end > now()) then return 'has_shifts' end
  local version = schedule.version + 1
  publish(id, {stops = {}, removed = true}, version)
  -- Should it register again, its versions go on rising.
  redis.call('HSET', META, 'first_version', math.max(version + 1, redis.call('HGET', META, 'first_version') or 0))
  redis.call('HDEL', key('vehicles'), id)
  redis.call('HDEL', key('schedules'), id)
  redis.call('HDEL', key('grants'), 'vehicle:' .. id)
  redis.call('ZREM', key('list:vehicles'), id)
  redis.call('ZREM', key('list:off-duty'), id)
  command('removal', now(), 'vehicle', id)
  return 'done'
end

-- Returns 1 if there may be more to do.
local function sweep(ticks, vehicle_ticks)
  local time = now()
  local ended = redis.call('ZRANGE', key('list:ended'), '-', '(' .. ending(math.max(time - ticks, 0), ''), 'BYLEX',
    'LIMIT', 0, AT_ONCE)
  for _, member in ipairs(ended) do
    forget_request(string.match(member, '%S+$'))
    redis.call('ZREM', key('list:ended'), member)
  end
  local idle = redis.call('ZRANGE', key('list:off-duty'), '-inf', time - vehicle_ticks, 'BYSCORE', 'LIMIT', 0, AT_ONCE)
  for _, id in ipairs(idle) do
    if string.find(forget_vehicle(id), '^has_') then redis.call('ZADD', key('list:off-duty'), time, id) end
  end
  local seconds = ticks / 10 / redis.call('HGET', META, 'clock_speed')
  keep_last(seconds, 'statuses')
  keep_last(seconds, 'set-aside')
  keep_last(EVENTS_KEPT_SECONDS, 'events')
  return math.max(#ended, #idle) == AT_ONCE
end

local function erasing(forget)
  return function(id)
    local outcome = forget(id)
    if outcome == 'done' then redis.call('HINCRBY', META, 'erased', 1) end
    return outcome
  end
end

return ({request = erasing(forget_request), vehicle = erasing(forget_vehicle), sweep = sweep})[ARGV[1]](ARGV[2], ARGV[3])
