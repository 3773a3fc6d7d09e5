# PostgreSQL, the Prefect server and `sonic serve`. See docs/running.md.
# Database passwords go in PGPASSWORD, where no character needs escaping as it would in a URL.

x-app-image: &app-image
  build: .
  init: true
  restart: unless-stopped
  logging: &logging
    driver: local

x-checks: &checks
  interval: 15s
  timeout: 10s
  retries: 5
  start_period: 180s

services:
  postgres:
    image: postgres:15.14-bookworm
    restart: unless-stopped
    logging: *logging
    shm_size: 256mb
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?copy .env.example to .env and set it there}
      APP_DB_PASSWORD: ${APP_DB_PASSWORD:?copy .env.example to .env and set it there}
      ANALYST_PASSWORD: ${ANALYST_PASSWORD:?copy .env.example to .env and set it there}
    ports:
      - 127.0.0.1:${POSTGRES_PORT:-5432}:5432
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./deploy/postgres-init.sql:/docker-entrypoint-initdb.d/init.sql:ro
      - ./deploy/restore.sh:/restore.sh:ro
    healthcheck:
      <<: *checks
      # Over TCP, which the server does not offer until the first-time set-up is done.
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, postgres]

  prefect:
    <<: *app-image
    # Prefect's server, with the reports beside its UI and behind the same login.
    command: [python, -P, -m, flows.service.server, "4200", 0.0.0.0]
    environment:
      SONIC_HOME: /app-home
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect@postgres:5432/prefect
      PGPASSWORD: ${APP_DB_PASSWORD}
      PREFECT_SERVER_API_AUTH_STRING: admin:${UI_PASSWORD:?copy .env.example to .env and set it there}
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:${UI_PORT:-4200}
      PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED: events,flow_runs
      PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD: P30D
    ports:
      - 127.0.0.1:${UI_PORT:-4200}:4200
    volumes:
      - prefect:/data
      - app:/app-home:ro
    depends_on:
      postgres:
        condition: service_healthy
    healthcheck:
      <<: *checks
      test:
        - CMD
        - python
        - -c
        - import urllib.request as r; r.urlopen("http://127.0.0.1:4200/api/ready")

  app:
    <<: *app-image
    command: [sonic, serve]
    stop_grace_period: 45s
    environment:
      SONIC_DATABASE_URL: postgresql://sonic@postgres:5432/sonic
      PGPASSWORD: ${APP_DB_PASSWORD}
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: admin:${UI_PASSWORD}
      PREFECT_UI_URL: http://127.0.0.1:${UI_PORT:-4200}
      # For the health check; it listens inside the container only.
      PREFECT_RUNNER_SERVER_ENABLE: "true"
      PREFECT_RUNNER_SERVER_HOST: 127.0.0.1
      PREFECT_RUNNER_SERVER_PORT: "8080"
      SONIC_SYMBOLS: ${SONIC_SYMBOLS:-}
      SONIC_API_URL: ${SONIC_API_URL:-}
      SONIC_API_TOKEN: ${SONIC_API_TOKEN:-}
      SONIC_REQUESTS_PER_HOUR: ${SONIC_REQUESTS_PER_HOUR:-}
      SONIC_COLLECT_CRON: ${SONIC_COLLECT_CRON:-}
      SONIC_ANALYSE_CRON: ${SONIC_ANALYSE_CRON:-}
      SONIC_WATCH_CRON: ${SONIC_WATCH_CRON:-}
      SONIC_ARCHIVE_CRON: ${SONIC_ARCHIVE_CRON:-}
      SONIC_ARCHIVE_URL: ${SONIC_ARCHIVE_URL:-}
      SONIC_FIRESTREAM_URL: ${SONIC_FIRESTREAM_URL:-}
      SONIC_FIRESTREAM_LOGIN: ${SONIC_FIRESTREAM_LOGIN:-}
      SONIC_PRICES_URL: ${SONIC_PRICES_URL:-}
      SONIC_NOTIFY_URL: ${SONIC_NOTIFY_URL:-}
      SONIC_REPORTS_URL: http://127.0.0.1:${UI_PORT:-4200}/reports
      SONIC_DASK_ADDRESS: ${SONIC_DASK_ADDRESS:-}
    volumes:
      - app:/data
    depends_on:
      postgres:
        condition: service_healthy
      prefect:
        condition: service_healthy
    healthcheck:
      <<: *checks
      test:
        - CMD
        - python
        - -c
        - import urllib.request as r; r.urlopen("http://127.0.0.1:8080/health")

  # Dask runs whatever it is sent, so neither service publishes a port.
  dask-scheduler:
    <<: *app-image
    profiles: [dask]
    command:
      [dask, scheduler, --host, 0.0.0.0, --port, "8786", --dashboard-address, "127.0.0.1:8787"]
    healthcheck:
      <<: *checks
      test:
        - CMD
        - python
        - -c
        - import urllib.request as r; r.urlopen("http://127.0.0.1:8787/health")

  dask-worker:
    <<: *app-image
    profiles: [dask]
    command:
      - dask
      - worker
      - tcp://dask-scheduler:8786
      - --nthreads=1
      - --memory-limit=2GiB
      - --dashboard-address=127.0.0.1:8790
    deploy:
      replicas: 2
    environment:
      PGPASSWORD: ${APP_DB_PASSWORD}
    depends_on:
      dask-scheduler:
        condition: service_healthy
    healthcheck:
      <<: *checks
      test:
        - CMD
        - python
        - -c
        - import urllib.request as r; r.urlopen("http://127.0.0.1:8790/health")

volumes:
  postgres:
  prefect:
  app:
