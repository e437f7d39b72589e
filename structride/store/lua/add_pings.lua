#!lua flags=allow-oom
-- A full server still takes pings, or the rides that it has accepted would fail. Each batch deletes them.
redis.call('XADD', key('pings'), 'MAXLEN', '~', PINGS_KEPT, '*', 'time', now(), 'vehicles', ARGV[1], 'rows', ARGV[2])
keep_last(PINGS_KEPT_SECONDS, 'pings')
