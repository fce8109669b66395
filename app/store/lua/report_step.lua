-- Show a running step's progress. Gives the seconds that the work has used in other steps, or nothing to stop it.
local step, delivery, fraction = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])

local hash, _, name = open_step(step)
if not hash then
  return false
end
local work = key('work', hash)
-- This delivery is alive, so a later one came from a lapsed lease and is not evidence of a crash.
if (tonumber(call('HGET', work, 'deliveries:' .. name)) or 0) > delivery then
  redis.pcall('HSET', work, 'deliveries:' .. name, delivery)
end
show_progress(hash, name, fraction)
return call('HGET', work, 'spent')
