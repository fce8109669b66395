-- Take a block of a key's requests for this minute. Gives {number granted, milliseconds left in the minute}.
local counter, wanted, limit = key('rate', ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])

local granted = math.max(0, math.min(wanted, limit - (tonumber(call('GET', counter)) or 0)))
if granted > 0 and call('INCRBY', counter, granted) == granted then
  call('PEXPIRE', counter, 60000)
end
return { granted, call('PTTL', counter) }
