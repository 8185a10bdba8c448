# Points the specs at the servers of compose.yml: `. docker/env.sh && npm test`
export KEEPSAKE_MYSQL_URL=mysql://root:keepsake@127.0.0.1:13306
export KEEPSAKE_MARIADB_URL=mysql://root:keepsake@127.0.0.1:13307
export KEEPSAKE_POSTGRES_URL=postgres://postgres:keepsake@127.0.0.1:15432/postgres
export KEEPSAKE_LOAD_ZONES=1
