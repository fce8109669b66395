return job_view(ARGV[1], ARGV[2])
