# docs/integrator/connect.md has the commands that start this. Put any SPANPLAN_* setting in .env.
name: spanplan

x-spanplan: &spanplan
  image: spanplan
  init: true
  restart: unless-stopped
  stop_grace_period: 20s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  env_file:
    - path: .env
      required: false
  environment:
    SPANPLAN_DATABASE_URL: ${SPANPLAN_DATABASE_URL:-postgresql://spanplan@postgres:5432/spanplan}
    SPANPLAN_BROKER_URL: ${SPANPLAN_BROKER_URL:-redis://redis:6379/0}
    SPANPLAN_WORKERS: ${SPANPLAN_WORKERS:-2}
    PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

services:
  api:
    <<: *spanplan
    build: .
    pull_policy: build
    command: [spanplan, serve, --host, 0.0.0.0]
    # The API speaks plain HTTP. Put a proxy with TLS in front before opening it to a network.
    ports: ["127.0.0.1:8000:8000"]
    networks: [front, back]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/readyz', timeout=5)"]
      interval: 10s
      timeout: 8s
      start_period: 30s

  worker:
    <<: *spanplan
    pull_policy: never  # it is the image that the API builds
    command: [spanplan, worker]
    networks: [back]
    healthcheck:
      test: [CMD, spanplan, worker, --check]
      interval: 30s
      timeout: 20s
      start_period: 30s

  postgres:
    image: postgres:15-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: spanplan
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    volumes: ["database:/var/lib/postgresql/data"]
    networks: [back]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, spanplan]
      interval: 5s
      retries: 12

  redis:
    image: redis:7.2-bookworm
    restart: unless-stopped
    volumes: ["broker:/data"]
    networks: [back]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s
      retries: 12

networks:
  front:
  back:
    # No way out. Set it to false in .env if the workers must reach a database or a broker elsewhere.
    internal: ${ISOLATE_WORKERS:-true}

volumes:
  database:
  broker:
