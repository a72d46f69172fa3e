x-environment: &environment
  GROUPR2_REDIS_URL: redis://redis:6379/0
  GROUPR2_BLOB_URL: ${GROUPR2_BLOB_URL:-/blobs}
  # For S3. Each comes from your environment or .env, and otherwise stays unset.
  AWS_ACCESS_KEY_ID:
  AWS_SECRET_ACCESS_KEY:
  AWS_SESSION_TOKEN:
  AWS_REGION:
  AWS_ENDPOINT_URL:
  AWS_ALLOW_HTTP:
  AWS_DISABLE_BULK_DELETE:

x-service: &service
  restart: unless-stopped
  init: true
  user: "10001"
  # Any other GROUPR2_* setting goes in this file.
  env_file: groupr2.env
  volumes:
    - blobs:/blobs
  depends_on:
    redis:
      condition: service_healthy

services:
  redis:
    image: redis:7.4
    # No `user`: given the command redis-server, the image takes ownership of restored files and
    # then runs it as the user redis.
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
      <<: *environment
      GROUPR2_HOST: 0.0.0.0
      GROUPR2_API_KEYS: ${GROUPR2_API_KEYS:-}
      GROUPR2_OWNERS: ${GROUPR2_OWNERS:-}
      # The port is published on loopback, but before Docker Engine 28 other machines on the same
      # network segment can still reach it: set keys there. Keys, if set, are always required.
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
      args:
        CMDSTAN_VERSION: ${CMDSTAN_VERSION:-2.37.0}
        NUMBA_CPU_NAME: ${NUMBA_CPU_NAME:-generic}
    command: ["groupr2", "worker"]
    environment: *environment
    stop_grace_period: 15s
    healthcheck:
      test: ["CMD", "groupr2", "check-worker"]
      interval: 30s
      timeout: 15s
      start_period: 60s

volumes:
  blobs:
  redis-data:
