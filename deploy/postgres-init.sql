-- Run by psql once, when PostgreSQL's volume is first created.
\getenv app_password APP_DB_PASSWORD
\getenv analyst_password ANALYST_PASSWORD

CREATE ROLE sonic LOGIN PASSWORD :'app_password';
CREATE ROLE prefect LOGIN PASSWORD :'app_password';
CREATE ROLE analyst LOGIN PASSWORD :'analyst_password';

CREATE DATABASE sonic OWNER sonic;
CREATE DATABASE prefect OWNER prefect;
REVOKE ALL ON DATABASE sonic, prefect, postgres, template1 FROM PUBLIC;
GRANT CONNECT ON DATABASE sonic TO analyst;

\connect sonic
-- Covers the tables and views that the app creates later, in upgrades too.
ALTER DEFAULT PRIVILEGES FOR ROLE sonic IN SCHEMA public GRANT SELECT ON TABLES TO analyst;
