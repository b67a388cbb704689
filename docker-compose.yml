# One container:  docker compose up
# A cluster:      docker compose --profile cluster up nginx     (after writing passwords to .env)
# docs/deploy.md has both in full.
#
# The passwords are empty unless .env sets them, and PostgreSQL and Redis refuse to start without one.
# Marking them as required here would also stop the single container, which needs none.

x-gaitstream: &gaitstream
  build: .
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  init: true
  restart: unless-stopped
  # Time to checkpoint every stream after SIGTERM.
  stop_grace_period: 30s
  ulimits:
    nofile: 65536

x-replica: &replica
  <<: *gaitstream
  profiles: [cluster]
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy
  environment:
    GAITSTREAM_DATABASE_URL: postgresql://gaitstream:${POSTGRES_PASSWORD:-}@postgres/gaitstream
    GAITSTREAM_REDIS_URL: redis://:${REDIS_PASSWORD:-}@redis:6379/0
    GAITSTREAM_WORKERS: ${GAITSTREAM_WORKERS:-1}

name: gaitstream

services:
  gaitstream:
    <<: *gaitstream
    volumes:
      - data:/data
    ports:
      - '127.0.0.1:8000:8000'

  postgres:
    image: postgres:15-bookworm
    profiles: [cluster]
    volumes:
      - postgres:/var/lib/postgresql/data
    environment:
      POSTGRES_USER: gaitstream
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-}
    restart: unless-stopped
    healthcheck:
      # Over TCP, because the server that runs during the first set-up listens only on its Unix socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=gaitstream]
      interval: 5s
      retries: 12

  redis:
    image: redis:7.0-bookworm
    profiles: [cluster]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:-}
    # Nothing is kept on disk: PostgreSQL is the record, and Redis only carries what is live.
    command:
      - sh
      - -c
      - exec redis-server --save '' --requirepass "$${REDISCLI_AUTH:?set REDIS_PASSWORD in .env}"
    user: redis
    restart: unless-stopped
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      retries: 12

  replica-1: *replica

  replica-2: *replica

  nginx:
    image: nginxinc/nginx-unprivileged:1.28-alpine
    profiles: [cluster]
    # nginx looks the replicas up when it starts, so it restarts when they are made anew.
    depends_on:
      replica-1:
        condition: service_healthy
        restart: true
      replica-2:
        condition: service_healthy
        restart: true
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/nginx.conf:ro
    ports:
      - '127.0.0.1:8080:8080'
    restart: unless-stopped
    ulimits:
      nofile: 65536

volumes:
  data:
  postgres:
