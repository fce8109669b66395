-- Note a live worker, drop what has expired, and give the steps that are due to be offered to the queue again.
local worker, again_seconds, most = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])

for _, record in ipairs(call('ZRANGEBYSCORE', KEPT, 0, now, 'LIMIT', 0, 2000)) do
  forget(record)
end
call('ZREMRANGEBYSCORE', WORKERS, 0, now - WORKER_SILENCE_SECONDS)
if worker == '' then
  return {}
end

call('ZADD', WORKERS, now, worker)
if call('EXISTS', STEPS) == 1 then
  make_room_for_accepted_work()
end
local steps = call('ZRANGEBYSCORE', STEPS, 0, now, 'LIMIT', 0, most)
for _, step in ipairs(steps) do
  call('ZADD', STEPS, now + again_seconds, step)
end
return steps
