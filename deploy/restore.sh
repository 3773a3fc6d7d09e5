#!/bin/sh
# Replaces a PostgreSQL database by a dump, wholly or not at all. Run it as a superuser:
#     sh restore.sh [DATABASE] < sonic.dump
# The dump goes into a new database, which takes the old one's name only once it is complete.
set -eu

name=${1:-sonic}
new=${name}_restoring_$$
old=${name}_before_$(date -u +%Y%m%d_%H%M%S)

sql() {
    psql --no-psqlrc --quiet --output /dev/null --dbname postgres \
        -v ON_ERROR_STOP=1 -v name="$name" -v new="$new" -v old="$old"
}

undo() {
    echo 'DROP DATABASE IF EXISTS :"new" WITH (FORCE);' | sql
    echo "Nothing was restored, and the database $name is as it was." >&2
}
trap undo EXIT
trap 'exit 1' HUP INT TERM

# A dump holds the rights on tables and views, but not those on the database itself.
sql <<'SQL'
SELECT pg_get_userbyid(datdba) AS owner, pg_encoding_to_char(encoding) AS encoding,
       datcollate AS collation, datctype AS ctype
FROM pg_database WHERE datname = :'name' \gset
CREATE DATABASE :"new" OWNER :"owner" TEMPLATE template0
    ENCODING :'encoding' LC_COLLATE :'collation' LC_CTYPE :'ctype';
REVOKE ALL ON DATABASE :"new" FROM PUBLIC;
SELECT format('GRANT %s ON DATABASE %I TO %s', privilege_type, :'new',
              CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END)
FROM pg_database, aclexplode(coalesce(datacl, acldefault('d', datdba)))
WHERE datname = :'name' \gexec
SQL

pg_restore --single-transaction --dbname "$new"

sql <<'SQL'
SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = :'name';
BEGIN;
ALTER DATABASE :"name" RENAME TO :"old";
ALTER DATABASE :"new" RENAME TO :"name";
COMMIT;
SQL

trap - EXIT
echo "Restored $name. What it held before is in the database $old; remove that with dropdb."
