-- Goes before every script. Lua does not roll back, so each script checks everything before its first write.
local META = KEYS[1]
local PREFIX = string.sub(META, 1, -5)
local EVENTS_KEPT, PINGS_KEPT, STATUSES_KEPT, SET_ASIDE_KEPT = 20000, 20000, 100000, 1000
local PINGS_KEPT_SECONDS, VERDICT_KEPT_SECONDS = 300, 30

local function key(name)
  return PREFIX .. name
end

local function real_milliseconds()
  local time = redis.call('TIME')
  return time[1] * 1000 + time[2] / 1000
end

-- Service time in ticks, with its fraction. It never falls below the last commit's.
local function exact_now()
  local origin, speed, committed = unpack(redis.call('HMGET', META, 'clock_origin', 'clock_speed', 'time'))
  if not origin then
    error(redis.error_reply('NOSTATE Redis has lost the region\'s data; a worker sets it up anew'))
  end
  return math.max((origin + (real_milliseconds() - origin) * speed) / 100, tonumber(committed))
end

local function now()
  return math.floor(exact_now())
end

-- Real milliseconds since a stream's oldest entry was added.
local function age_of(stream)
  local oldest = redis.call('XRANGE', key(stream), '-', '+', 'COUNT', 1)[1]
  return oldest and math.max(real_milliseconds() - string.match(oldest[1], '%d+'), 0) or 0
end

local function keep_last(seconds, stream)
  redis.call('XTRIM', key(stream), 'MINID', string.format('%.0f', math.max(real_milliseconds() - seconds * 1000, 0)))
end

local function count(name, amount)
  redis.call('HINCRBYFLOAT', key('counters'), name, string.format('%.6f', amount or 1))
end

-- Count a value in the first bucket of a histogram that holds it.
local function observe(name, bounds, value)
  local bucket = 1
  while bounds[bucket] and value > bounds[bucket] do bucket = bucket + 1 end
  count(name .. ':' .. (bounds[bucket] or '+Inf'))
  count(name .. ':sum', value)
end

-- A request's member of the list `ended`, which sorts as text by time.
local function ending(time, id)
  return string.format('%013.0f %s', time, id)
end

local function is_waiting(status)
  return status == 'pending' or status == 'assigned'
end

-- The lists of requests are sorted sets, scored by the order of acceptance.
local function list(name, id)
  redis.call('ZADD', key('list:' .. name), redis.call('HGET', key('request:' .. id), 'number'), id)
end

-- With no event named, it is a change of status or of alert.
local function announce(id, time, previous, event)
  local status, vehicle, reason, alert, confirmed_at, alternatives = unpack(redis.call('HMGET', key('request:' .. id),
    'status', 'vehicle', 'reason', 'alert', 'confirmed_at', 'alternatives'))
  redis.call('XADD', key('statuses'), 'MAXLEN', '~', STATUSES_KEPT, '*', 'request', id, 'time', time,
    'status', status, 'previous', previous or '', 'vehicle', status ~= 'pending' and vehicle or '',
    'reason', reason or '', 'alert', alert or '', 'event', event or '', 'confirmed_at', confirmed_at or '',
    'alternatives', alternatives or '')
end

local function raise_alert(id, time, alert)
  local status, before = unpack(redis.call('HMGET', key('request:' .. id), 'status', 'alert'))
  if before ~= alert then
    redis.call('HSET', key('request:' .. id), 'alert', alert)
    list('alert', id)
    count('alert:' .. alert)
    announce(id, time, status)
  end
end

local function clear_alert(id)
  redis.call('ZREM', key('list:alert'), id)
  return redis.call('HDEL', key('request:' .. id), 'alert') == 1
end

local function is_open(proposal)
  return proposal and redis.call('GET', key('proposal:' .. proposal)) == ''
end

local function close_proposal(proposal, verdict)
  if is_open(proposal) then redis.call('SET', key('proposal:' .. proposal), verdict, 'EX', VERDICT_KEPT_SECONDS) end
end

local function set_status(id, time, from, to, ...)
  redis.call('HSET', key('request:' .. id), 'status', to, ...)
  if from then redis.call('ZREM', key('list:status:' .. from), id) end
  if not is_waiting(to) then
    local alert, proposal = unpack(redis.call('HMGET', key('request:' .. id), 'alert', 'proposal'))
    if alert then clear_alert(id) end
    if proposal then close_proposal(proposal, cjson.encode({code = 'request_' .. to})) end
  end
  list('status:' .. to, id)
  announce(id, time, from)
end

local function finish(id, time, from, to, reason)
  if reason then redis.call('HSET', key('request:' .. id), 'reason', reason) end
  set_status(id, time, from, to, 'ended_at', time)
  redis.call('ZADD', key('list:ended'), 0, ending(time, id))
  redis.call('ZREM', key('list:open'), id)
  count('outcome:' .. to .. ':' .. (reason or ''))
end

local function command(kind, time, ...)
  redis.call('XADD', key('commands'), '*', 'kind', kind, 'time', time, ...)
end

-- Someone is waiting for an answer, so the worker reads its commands at once.
local function wake_worker()
  redis.call('SET', key('urgent'), 1)
end

local function stored_schedule(vehicle)
  local text = redis.call('HGET', key('schedules'), vehicle)
  return text and cjson.decode(text)
end

-- Returns a vehicle's position as of its last change of plan, and its packed row, which is newer. Either may be false.
local function stored_position(vehicle)
  local slot = redis.call('HGET', key('slots'), vehicle)
  local start = slot and slot * POSITION_LETTERS
  return redis.call('HGET', key('positions'), vehicle),
    start and redis.call('GETRANGE', key('latest-positions'), start, start + POSITION_LETTERS - 1)
end

local function publish(vehicle, schedule, version)
  schedule.version = version
  local text = cjson.encode(schedule)
  redis.call('HSET', key('schedules'), vehicle, text)
  redis.call('XADD', key('events'), 'MAXLEN', '~', EVENTS_KEPT, '*', 'vehicle', vehicle, 'schedule', text)
end

-- Take a request's stop, or with no action both of them, off a schedule at once rather than a batch later.
local function strike(vehicle, request_id, action)
  local schedule, kept = stored_schedule(vehicle) or {stops = {}}, {}  -- it may have been removed
  for _, stop in ipairs(schedule.stops) do
    if stop.request ~= request_id or (action and stop.action ~= action) then
      kept[#kept + 1] = stop
    end
  end
  if #kept < #schedule.stops then
    schedule.stops = kept
    publish(vehicle, schedule, schedule.version + 1)
  end
end

-- The list `due` has requests by their earliest pickup, and `open` those of them that have not ended.
local function list_by_due(id)
  local booking, number, ended = unpack(redis.call('HMGET', key('request:' .. id), 'booking', 'number', 'ended_at'))
  local score = string.format('%.0f', cjson.decode(booking).earliest * DUE_SCALE + number % DUE_SCALE)
  redis.call('ZADD', key('list:due'), score, id)
  if not ended then redis.call('ZADD', key('list:open'), score, id) end
end

-- A rider's name, phone and note are in the request's record, and its search terms in the list `riders`. They are
-- in no stream, schedule or checkpoint, so nothing of them outlasts the request. With no rider, this removes them.
local function keep_rider(id, rider)
  local request = key('request:' .. id)
  local terms = redis.call('HGET', request, 'terms')
  if terms then
    redis.call('ZREM', key('list:riders'), terms .. ' ' .. id)
    redis.call('HDEL', request, 'rider', 'terms')
  end
  if rider then
    redis.call('HSET', request, 'rider', rider.text, 'terms', rider.terms)
    redis.call('ZADD', key('list:riders'), 0, rider.terms .. ' ' .. id)
  end
end
