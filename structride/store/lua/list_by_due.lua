#!lua flags=allow-oom
-- Adds the next few requests to the lists by due time, and returns 1 if there may be more. Readers do this, so that
-- accepting a request costs no more for it, and so that requests stored by earlier releases are listed too.
local AT_ONCE = 250
local listed = redis.call('HGET', META, 'listed_by_due') or 0
local fresh = redis.call('ZRANGE', key('list:all'), '(' .. listed, '+inf', 'BYSCORE', 'LIMIT', 0, AT_ONCE, 'WITHSCORES')
for index = 1, #fresh, 2 do list_by_due(fresh[index]) end
if #fresh > 0 then redis.call('HSET', META, 'listed_by_due', fresh[#fresh]) end
return #fresh == 2 * AT_ONCE
