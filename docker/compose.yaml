# Dikewatch with PostgreSQL. docs/operation.md has the first steps.
name: dikewatch

services:
  dikewatch:
    build: { context: .., dockerfile: docker/Dockerfile }
    # The dashboard and the API then listen on the host's 127.0.0.1, which needs no login.
    network_mode: host
    env_file: .env  # also for the receivers of notices
    environment:
      PGPASSWORD: ${DATABASE_PASSWORD:?put DATABASE_PASSWORD=... in docker/.env}
    volumes:
      - ./district:/district
    depends_on:
      database: { condition: service_healthy }
    init: true
    restart: unless-stopped
    stop_grace_period: 5m  # a run in progress is finished first
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  database:
    image: postgres:15
    environment:
      POSTGRES_USER: dikewatch
      POSTGRES_DB: dikewatch
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?put DATABASE_PASSWORD=... in docker/.env}
    ports:
      - 127.0.0.1:5433:5432
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, dikewatch]
      interval: 5s
      retries: 24
    restart: unless-stopped

volumes:
  database:
