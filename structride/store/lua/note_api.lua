#!lua flags=allow-oom
-- Notes that an API process is there to take drivers' reports.
exact_now() -- fails if the region is not set up
redis.call('HSET', META, 'api_seen', math.floor(real_milliseconds()))
