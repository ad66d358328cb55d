# Set RESERVING_PROJECT_DIR and POSTGRES_PASSWORD in .env, beside this file. Then:
# docker compose up --build

x-dagster: &dagster
  build: .
  restart: unless-stopped
  init: true
  environment:
    POSTGRES_HOST: postgres
    POSTGRES_PORT: "5432"
    POSTGRES_DB: reserving
    POSTGRES_USER: reserving
    POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    CODE_HOST: code
    CODE_PORT: "4000"
    RESERVING_PROJECT: /project/reserving.toml
    RESERVING_OUT: /output
  volumes:
    - run-logs:/dagster/storage

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_DB: reserving
      POSTGRES_USER: reserving
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, reserving]
      interval: 5s
      retries: 12

  # Closes run here, so only this service sees the claims.
  code:
    <<: *dagster
    command: [dagster, code-server, start, -m, reserving_pipeline.definitions, -h, 0.0.0.0, -p, "4000"]
    volumes:
      # Spelt out, as the short form would take a relative folder for the name of a volume.
      - type: bind
        source: ${RESERVING_PROJECT_DIR:-./data}
        target: /project
        read_only: true
      - output:/output
      - run-logs:/dagster/storage
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      test: [CMD, dagster, api, grpc-health-check, -p, "4000"]
      interval: 30s
      timeout: 20s
      start_period: 60s

  webserver:
    <<: *dagster
    command: [dagster-webserver, -w, workspace.yaml, -h, 0.0.0.0, -p, "3000"]
    # The UI has no login, so it is published on loopback only.
    ports:
      - 127.0.0.1:3000:3000
    depends_on:
      code: { condition: service_healthy }
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:3000/server_info')"]
      interval: 30s
      timeout: 10s
      start_period: 60s

  daemon:
    <<: *dagster
    command: [dagster-daemon, run, -w, workspace.yaml]
    # After the webserver, which creates the database's tables on first start.
    depends_on:
      webserver: { condition: service_healthy }
    healthcheck:
      test: [CMD, dagster-daemon, liveness-check]
      interval: 60s
      timeout: 30s
      start_period: 90s

volumes:
  database:
  output:
  run-logs:
