return cached_result(ARGV[1], ARGV[2])
