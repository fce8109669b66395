-- Count a delivery and give what the step needs: {'go', delivery, work, inputs}, {'alone'} or {'skip'}.
local step, numerics, most_deliveries, is_alone = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3]), ARGV[4] == '1'
local attempt = ARGV[5]

local hash, run, name = open_step(step)
if not hash then
  return { 'skip' }
end
local work, round = key('work', hash), key('round', hash)
local work_numerics = tonumber(call('HGET', work, 'numerics'))
if not readable(work) or work_numerics > numerics then
  return { 'skip' } -- It stays in STEPS, for a worker of the newer release.
end
if work_numerics < numerics then
  call('HSET', work, 'numerics', numerics)
  if name ~= 'start' then -- Parts computed by other numerics cannot be combined with ours.
    call('DEL', round)
    call('ZREM', STEPS, step)
    call('HSET', work, 'run', run .. '0', 'progress', 0, 'round_to', 0, 'spent', 0)
    add_step(call('HGET', work, 'lane'), hash, run .. '0', 'start')
    return { 'skip' }
  end
end

-- A call that timed out may still have arrived, and its repeat is not another delivery.
local is_repeat = call('HGET', work, 'attempt:' .. name) == attempt
local delivery = (tonumber(call('HGET', work, 'deliveries:' .. name)) or 0) + (is_repeat and 0 or 1)
if delivery == most_deliveries and not is_alone then
  return { 'alone' }
end
call('HSET', work, 'deliveries:' .. name, delivery, 'attempt:' .. name, attempt)

if call('ZREM', WAITING, hash) == 1 then
  call('SADD', RUNNING, hash)
  call('HSET', work, 'status', 'running', 'started', now)
end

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
