#!lua flags=allow-oom
-- Returns 1 and renews the lease, or returns nothing if the worker is not the one whose turn it is.
-- Answers between batches, and all but the last part of a large batch, are committed under the last batch's number.
-- Riders and drivers may have acted since the worker read its commands. What they stored first stands.
local FIGURES_KEPT = 720
local owner, epoch, number, batch = ARGV[1], ARGV[2], ARGV[3], cjson.decode(ARGV[4])
local stored = redis.call('HMGET', META, 'owner', 'epoch', 'batch')
if stored[1] ~= owner or stored[2] ~= epoch or stored[3] + (batch.matched and 1 or 0) ~= tonumber(number) then
  return false
end

local function state_of(id)
  return unpack(redis.call('HMGET', key('request:' .. id), 'status', 'vehicle', 'terms'))
end

-- A change that has expired, or that a pickup has overtaken, is part of this plan, so the worker must plan without it.
for _, verdict in ipairs(batch.verdicts) do
  if verdict.code == 'done' and not is_open(verdict.proposal) then
    local status = verdict.request ~= '' and state_of(verdict.request)
    if verdict.request == '' or is_waiting(status) or status == 'onboard' or status == 'completed' then return false end
  end
end

-- Note a planned stop in its request's record, and tell whether the stop is still to be made.
local function promise(vehicle, stop)
  local status, holder, terms = state_of(stop.request)
  stop.has_rider = terms and true or nil
  if not (is_waiting(status) or (status == 'onboard' and holder == vehicle and stop.action == 'dropoff')) then
    return false
  end
  redis.call('HSET', key('request:' .. stop.request), stop.action .. '_eta', stop.eta)
  if status == 'pending' or holder ~= vehicle then
    set_status(stop.request, batch.time, status, 'assigned', 'vehicle', vehicle, 'vehicle:' .. vehicle, batch.time)
    list('vehicle:' .. vehicle, stop.request)
  end
  return true
end

local function gist(schedule)
  local parts = {schedule.reposition_to and table.concat(schedule.reposition_to, ' ') or ''}
  for _, stop in ipairs(schedule.stops) do
    parts[#parts + 1] = table.concat({stop.request, stop.action, stop.eta, stop.deadline, stop.about or '',
      unpack(stop.place)}, ' ')
  end
  return table.concat(parts, ' ')
end

local function update(id, status, fields)
  local request = key('request:' .. id)
  for field, value in pairs(fields) do
    if field ~= 'alert' then
      if value == cjson.null then redis.call('HDEL', request, field) else redis.call('HSET', request, field, value) end
    end
  end
  if fields.booking then
    redis.call('HINCRBY', request, 'changes', 1)
    redis.call('HDEL', request, 'shortfall')
    list_by_due(id)
    announce(id, batch.time, status, 'changed')
  end
  if fields.confirmed_at and fields.confirmed_at ~= cjson.null then announce(id, batch.time, status, 'confirmed') end
  if fields.alert == cjson.null then
    if clear_alert(id) then announce(id, batch.time, status) end
  elseif fields.alert then
    raise_alert(id, batch.time, fields.alert)
  end
end

redis.call('SET', key('lease'), owner, 'PX', ARGV[7])
for _, verdict in ipairs(batch.verdicts) do close_proposal(verdict.proposal, cjson.encode(verdict)) end
for name, amount in pairs(batch.counts) do count(name, amount) end
for id, fields in pairs(batch.updates) do
  local status = state_of(id)
  if is_waiting(status) then update(id, status, fields) end
end

for _, id in ipairs(batch.released) do
  if state_of(id) == 'assigned' then set_status(id, batch.time, 'assigned', 'pending') end
end

for id, outcome in pairs(batch.ended) do
  local status = state_of(id)
  if is_waiting(status) then finish(id, batch.time, status, outcome[1], outcome[2]) end
end

local function reschedule(vehicle, schedule, before)
  local kept, planned = {}, {}
  for _, stop in ipairs(schedule.stops) do
    if promise(vehicle, stop) then kept[#kept + 1] = stop end
    planned[stop.request] = true
  end
  for _, stop in ipairs(before.stops) do  -- a rider who boarded while the batch was taking them away
    if not planned[stop.request] and state_of(stop.request) == 'onboard' then kept[#kept + 1] = stop end
  end
  schedule.stops = kept
  if #kept > 0 then schedule.reposition_to = nil end
  if gist(schedule) ~= gist(before) then publish(vehicle, schedule, before.version + 1) end
end

for vehicle, schedule in pairs(batch.schedules) do
  local before = stored_schedule(vehicle)  -- none if it has just been removed
  if before then reschedule(vehicle, schedule, before) end
end

for name, fields in pairs(batch.checkpoint) do
  local words = {HSET = {}, HDEL = {}}
  for field, value in pairs(fields) do
    table.insert(value == cjson.null and words.HDEL or words.HSET, field)
    if value ~= cjson.null then table.insert(words.HSET, value) end
  end
  for call, all in pairs(words) do
    for first = 1, #all, 1000 do redis.call(call, key(name), unpack(all, first, math.min(first + 999, #all))) end
  end
end

for _, entry in ipairs(batch.set_aside) do
  redis.call('XADD', key('set-aside'), 'MAXLEN', '~', SET_ASIDE_KEPT, '*', 'entry', entry[1], 'error', entry[2])
  count('set_aside')
end

-- For the console. An explanation lies in its request's record, so it is kept and erased with that.
-- It names its group by their places in the list `all`, which mean nothing once they are erased.
for id, why in pairs(batch.notes.why or {}) do
  local request, group = key('request:' .. id), {}
  for index, member in ipairs(why[1]) do group[index] = redis.call('HGET', key('request:' .. member), 'number') or 0 end
  local dated = table.concat({batch.time, table.concat(group, ','), why[2]}, ' ')
  if redis.call('EXISTS', request) == 1 then
    redis.call('HSET', request, redis.call('HINCRBY', request, 'weighed', 1) == 1 and 'first_why' or 'why', dated)
  end
end
if batch.notes.figures then
  redis.call('SET', key('graph'), batch.notes.graph)
  redis.call('RPUSH', key('pulses'), table.concat({batch.time, batch.seconds, batch.pool, batch.notes.figures}, ' '))
  redis.call('LTRIM', key('pulses'), -FIGURES_KEPT, -1)
end

if batch.matched then
  observe('batch', BATCH_BUCKETS, batch.seconds)
  for phase, seconds in pairs(batch.phases) do count('phase:' .. phase, seconds) end
  redis.call('HSET', META, 'batch', number, 'batch_seconds', batch.seconds, 'committed_epoch', epoch,
    'ready_until', math.floor(real_milliseconds() + ARGV[5]), 'patience', ARGV[6])
end

redis.call('HSET', META, 'time', batch.time,
  'commands_cursor', batch.commands_cursor, 'pings_cursor', batch.pings_cursor,
  'unread', math.max((redis.call('HGET', META, 'unread') or 0) - batch.requests_read, 0), 'pool', batch.pool)
for _, stream in ipairs({'commands', 'pings'}) do
  local milliseconds, sequence = string.match(batch[stream .. '_cursor'], '(%d+)-(%d+)')
  redis.call('XTRIM', key(stream), 'MINID', milliseconds .. '-' .. sequence + 1)
end
return 1
