# STRUCTRIDE_API_KEY=... NETWORK=/path/to/network docker compose up --build
name: structride

x-structride: &structride
  build: .
  restart: unless-stopped
  init: true
  logging:
    driver: local  # which rotates
  environment: &environment
    STRUCTRIDE_NETWORK: /network
    STRUCTRIDE_REDIS: redis://redis:6379/0
    # These pass through from your shell when they are set. Keep any file in the network's folder, /network.
    STRUCTRIDE_PROFILE:
    STRUCTRIDE_ALGORITHM:
    STRUCTRIDE_BATCH_SECONDS:
    STRUCTRIDE_DEADLINE_FACTOR:
    STRUCTRIDE_DEADLINE_SLACK:
    STRUCTRIDE_MAX_WAIT:
    STRUCTRIDE_DWELL:
    STRUCTRIDE_SAFETY_MARGIN:
    STRUCTRIDE_ROAD_ACCESS:
    STRUCTRIDE_STOPS:
    STRUCTRIDE_SERVICE_NAME:
    STRUCTRIDE_SERVICE_AREA:
    STRUCTRIDE_SERVICE_HOURS:
    STRUCTRIDE_HOURLY_TIMES:
    STRUCTRIDE_TIMEZONE:
    STRUCTRIDE_RETENTION_SECONDS:
  volumes:
    - "${NETWORK:?Set NETWORK to the absolute path of a road network}:/network:ro"
    # The network is prepared once, and its memory is shared. The image has this folder empty: Docker would copy any
    # files in it to a new volume for both containers at once, which can fail.
    - networks:/var/cache/structride/networks
  depends_on:
    redis:
      condition: service_healthy

services:
  redis:
    image: redis:7.4-alpine
    restart: unless-stopped
    command: [redis-server, --dir, /data, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes:
      - redis-data:/data
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      start_period: 60s

  api:
    <<: *structride
    command: [serve, --no-worker, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *environment
      STRUCTRIDE_API_KEY: "${STRUCTRIDE_API_KEY:?Set STRUCTRIDE_API_KEY, such as to the output of openssl rand -hex 32}"
      STRUCTRIDE_PUBLIC_URL:
      FORWARDED_ALLOW_IPS:
    ulimits:
      nofile: 65536
    ports:
      - "127.0.0.1:8000:8000"
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/healthz', timeout=3)"]
      interval: 10s
      start_period: 120s

  worker:
    <<: *structride
    command: [worker]
    healthcheck:
      test: [CMD, python, -m, structride.workers.health]
      interval: 10s
      start_period: 180s

volumes:
  networks:
  redis-data:
