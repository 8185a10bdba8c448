# Servers for contributors, in awkward zones. They keep nothing once they stop.
#
#   docker compose -f docker/compose.yml up --wait
#   . docker/env.sh && npm test
#   docker compose -f docker/compose.yml down
name: typeorm-keepsake

services:
  mysql:
    image: mysql:${MYSQL_VERSION:-8.4}
    command:
      - --default-time-zone=-03:30
      - --max-connections=500
      - --skip-log-bin
      - --performance-schema=OFF
    environment:
      MYSQL_ROOT_PASSWORD: keepsake
      # The specs load the few zones that they expect the server to know.
      MYSQL_INITDB_SKIP_TZINFO: "1"
    ports: ["127.0.0.1:13306:3306"]
    tmpfs: [/var/lib/mysql]
    healthcheck:
      # Over TCP, which the image's set-up server does not listen on.
      test: [CMD, mysqladmin, ping, --host=127.0.0.1, --user=root, --password=keepsake]
      interval: 2s
      retries: 90

  mariadb:
    image: mariadb:${MARIADB_VERSION:-11.4}
    command:
      - --default-time-zone=-03:30
      - --max-connections=500
    environment:
      MARIADB_ROOT_PASSWORD: keepsake
      MARIADB_INITDB_SKIP_TZINFO: "1"
    ports: ["127.0.0.1:13307:3306"]
    tmpfs: [/var/lib/mysql]
    healthcheck:
      test: [CMD, healthcheck.sh, --connect, --innodb_initialized]
      interval: 2s
      retries: 90

  postgres:
    image: postgres:${POSTGRES_VERSION:-17}
    command:
      - postgres
      - --timezone=America/St_Johns
      - --max_connections=300
      - --fsync=off
    environment:
      POSTGRES_PASSWORD: keepsake
      PGDATA: /data/postgres
    ports: ["127.0.0.1:15432:5432"]
    tmpfs: [/data]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]
      interval: 2s
      retries: 90
