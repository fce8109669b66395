local oldest = call('ZRANGE', WAITING, 0, 0, 'WITHSCORES')[2]
local age = oldest and math.max(0, now - oldest) or 0
return { call('ZCARD', WAITING), call('SCARD', RUNNING), tostring(age), live_workers(), call('HGETALL', TOTALS) }
