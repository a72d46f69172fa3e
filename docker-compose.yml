x-service: &service
  restart: unless-stopped
  init: true
  user: "10001"
  # Any other GROUPR2_* setting goes in this file.
  env_file: groupr2.env
  depends_on:
    redis:
      condition: service_healthy

services:
  redis:
    image: redis:7.4
    user: redis
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --save
      - ""
      - --maxmemory
      - ${REDIS_MAXMEMORY:-4gb}
      - --maxmemory-policy
      - noeviction
    volumes:
      - redis-data:/data
    healthcheck:
      test: ["CMD", "redis-cli", "-e", "ping"]
      interval: 5s
      timeout: 3s
      start_period: 120s
    restart: unless-stopped

  api:
    <<: *service
    build:
      context: .
      target: api
    command: ["groupr2", "api"]
    environment:
      GROUPR2_REDIS_URL: redis://redis:6379/0
      GROUPR2_HOST: 0.0.0.0
      GROUPR2_API_KEYS: ${GROUPR2_API_KEYS:-}
      # Safe only because the port is published on loopback. Keys, if set, are still required.
      GROUPR2_ALLOW_UNAUTHENTICATED: "true"
    ports:
      - 127.0.0.1:${GROUPR2_PORT:-8000}:8000
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as u; u.urlopen("http://127.0.0.1:8000/healthz")
      interval: 10s
      timeout: 5s
      start_period: 30s

  worker:
    <<: *service
    build:
      context: .
      target: worker
    command: ["groupr2", "worker"]
    environment:
      GROUPR2_REDIS_URL: redis://redis:6379/0
    stop_grace_period: 15s
    healthcheck:
      test: ["CMD", "groupr2", "check-worker"]
      interval: 30s
      timeout: 15s
      start_period: 60s

volumes:
  redis-data:
