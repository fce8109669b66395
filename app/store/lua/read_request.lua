local record, caller, kind = key('result', ARGV[1]), ARGV[2], ARGV[3]
if readable(record) and call('HEXISTS', record, 'caller:' .. caller) == 1 and call('HGET', record, 'kind') == kind then
  return call('HGET', record, 'request')
end
return false
