# The API, any number of workers, and a Redis that only they can reach. See docs/deployment.md.

x-ratesmith: &ratesmith
  build: .
  init: true
  restart: unless-stopped
  # Longer than RATESMITH_DRAIN_SECONDS, so that running work is finished or handed back.
  stop_grace_period: 20s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    redis:
      condition: service_healthy

x-redis-url: &redis-url "redis://:${REDIS_PASSWORD:?make one with openssl rand -hex 24}@redis:6379/0"

services:
  api:
    <<: *ratesmith
    command: ["serve", "--workers", "0"]
    environment:
      RATESMITH_REDIS_URL: *redis-url
      RATESMITH_API_KEYS: "${RATESMITH_API_KEYS:?make one with openssl rand -hex 24}"
    # The health check is the image's: /readyz.
    ports: ["${RATESMITH_PUBLISH:-127.0.0.1:8000}:8000"]
    networks: [default, store]

  worker:
    <<: *ratesmith
    command: ["worker"]
    environment:
      RATESMITH_REDIS_URL: *redis-url
    deploy:
      replicas: 2
    healthcheck:
      test: ["CMD", "ratesmith", "worker", "--check"]
      interval: 30s
      timeout: 20s
      start_period: 5m
    networks: [store]

  redis:
    image: redis:7.4-alpine
    restart: unless-stopped
    # Nothing is evicted: the service bounds its own cache, and a job must never be dropped to make room.
    command:
      - redis-server
      - --requirepass
      - "${REDIS_PASSWORD}"
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory
      - 1gb
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: "${REDIS_PASSWORD}"
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 5s
      timeout: 3s
      start_period: 30s
    volumes: ["redis-data:/data"]
    networks: [store]

networks:
  store:
    internal: true

volumes:
  redis-data:
