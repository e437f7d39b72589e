#!lua flags=no-writes
-- Reads keys for a backup, each as {name, type, milliseconds to live, value}. With no arguments, it returns the whole
-- region at one moment, but only the names of the keys that no longer change. Given names, it reads those among them.

local function is_settled(name)
  local family = string.match(name, '^(%a+):', #PREFIX + 1)
  return family == 'idempotency' or (family == 'request' and redis.call('HEXISTS', name, 'ended_at') == 1)
end

local function field(pairs, wanted)
  for index = 1, #pairs, 2 do
    if pairs[index] == wanted then return pairs[index + 1] end
  end
end

local function read_stream(name)
  local groups = {}
  for index, group in ipairs(redis.call('XINFO', 'GROUPS', name)) do
    local pending = redis.call('XPENDING', name, field(group, 'name'), '-', '+', field(group, 'pending') + 1)
    groups[index] = {field(group, 'name'), field(group, 'last-delivered-id'), pending}
  end
  return {redis.call('XRANGE', name, '-', '+'), field(redis.call('XINFO', 'STREAM', name), 'last-generated-id'), groups}
end

local READERS = {
  string = function(name) return redis.call('GET', name) end,
  hash = function(name) return redis.call('HGETALL', name) end,
  list = function(name) return redis.call('LRANGE', name, 0, -1) end,
  set = function(name) return redis.call('SMEMBERS', name) end,
  zset = function(name) return redis.call('ZRANGE', name, 0, -1, 'WITHSCORES') end,
  stream = read_stream,
}

local entries, settled = {}, {}

local function read(name)
  local kind = redis.call('TYPE', name).ok
  if kind ~= 'none' then entries[#entries + 1] = {name, kind, redis.call('PTTL', name), READERS[kind](name)} end
end

for _, name in ipairs(ARGV) do
  if is_settled(name) then read(name) end
end
local cursor = #ARGV == 0 and '0'
while cursor do
  local page = redis.call('SCAN', cursor, 'MATCH', PREFIX .. '*', 'COUNT', 5000)
  for _, name in ipairs(page[2]) do
    if is_settled(name) then settled[#settled + 1] = name elseif name ~= key('lease') then read(name) end
  end
  cursor = page[1] ~= '0' and page[1]
end
return {entries, settled}
