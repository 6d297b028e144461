# docker compose up --build --scale worker=4
#
# The gateway is published on this host's loopback alone. Settings go into a file named .env.
# Set MIMETIC_API_KEYS there before you open the port to others; see docs/operating.md.
name: mimetic

x-mimetic: &mimetic
  build: .
  init: true
  restart: unless-stopped
  # The two durations add up. Write MIMETIC_DRAIN with s, m or h.
  stop_grace_period: ${MIMETIC_DRAIN:-20s}10s
  env_file:
    - path: .env
      required: false
  # These come before the file above, so each is only a default for it.
  environment:
    MIMETIC_REDIS_URL: ${MIMETIC_REDIS_URL:-redis://redis:6379/0}
    MIMETIC_DATA_DIR: ${MIMETIC_DATA_DIR:-/data}
    MIMETIC_API_KEYS: ${MIMETIC_API_KEYS:-}
    MIMETIC_THREADS: ${MIMETIC_THREADS:-1}
  volumes:
    - data:/data
  depends_on:
    redis:
      condition: service_healthy

services:
  gateway:
    <<: *mimetic
    command: [mimetic, serve, --host, 0.0.0.0, --port, "8000", --workers, "0", --allow-anonymous]
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as u; u.urlopen('http://127.0.0.1:8000/healthz', timeout=4)
      interval: 10s
      timeout: 5s
      start_period: 30s

  worker:
    <<: *mimetic
    command: [mimetic, worker]
    healthcheck:
      test: [CMD, mimetic, worker, --check]
      interval: 30s
      timeout: 10s
      start_period: 30s

  redis:
    image: redis:7.2-alpine
    user: redis
    restart: unless-stopped
    command:
      [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s
      timeout: 3s

volumes:
  data:
  redis:
