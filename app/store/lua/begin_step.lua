-- Count a delivery and give what the step needs: {'go', delivery, work, inputs}, {'alone'} or {'skip'}.
local step, numerics, most_deliveries, is_alone = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3]), ARGV[4] == '1'

local hash, _, name = open_step(step)
if not hash then
  return { 'skip' }
end
local work, round = key('work', hash), key('round', hash)
if not readable(work) or tonumber(call('HGET', work, 'numerics')) > numerics then
  return { 'skip' } -- It stays in STEPS, for a worker of the newer release.
end
if not is_alone and (tonumber(call('HGET', work, 'deliveries:' .. name)) or 0) + 1 == most_deliveries then
  return { 'alone' }
end

if call('ZREM', WAITING, hash) == 1 then
  call('SADD', RUNNING, hash)
  call('HSET', work, 'status', 'running', 'started', now)
end
local delivery = call('HINCRBY', work, 'deliveries:' .. name, 1)

local inputs, index = {}, name:match('%.(%d+)$')
if index then
  inputs[1] = call('HGET', round, 'part:' .. index)
elseif name ~= 'start' then
  for part = 0, call('HGET', work, 'parts') - 1 do
    inputs[part + 1] = call('HGET', round, 'output:' .. part)
  end
end
local fields = call('HMGET', work, 'kind', 'request', 'limits', 'request_id', 'job_id', 'spent')
return { 'go', delivery, fields, call('HGET', round, 'state'), inputs }
