-- What lies between the gateway, which faces vehicles, and the workers, which face the services.
-- Neither role reaches anything outside this schema, and nothing here is trusted: the PSS and the
-- CMS verify each document again, and a vehicle verifies each package.

DO $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY ARRAY['unisuf_gateway', 'unisuf_worker'] LOOP
        IF to_regrole(name) IS NULL THEN
            EXECUTE format('CREATE ROLE %I LOGIN', name);
        END IF;
    END LOOP;
END $$;

CREATE SCHEMA gateway;

-- The VIN is part of the key, so one vehicle can neither see nor take another's nonce.
CREATE TABLE gateway.queue (
    id       bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    vin      text COLLATE "C" NOT NULL,
    kind     text NOT NULL CHECK (kind IN ('order', 'report')),
    nonce    bytea NOT NULL,
    digest   bytea NOT NULL,  -- of the document inside `signed`
    signed   bytea,           -- as the vehicle sent it; dropped once it is done
    expires  timestamptz NOT NULL,
    request  text,            -- the id in the gateway's log, which the worker passes on
    received timestamptz NOT NULL DEFAULT now(),
    state    text NOT NULL DEFAULT 'queued' CHECK (state IN ('queued', 'ready', 'failed')),
    due      timestamptz NOT NULL DEFAULT now(),  -- when a worker may next take it
    attempts bigint NOT NULL DEFAULT 0,
    code     text,            -- why it failed, as is the next
    detail   text,
    UNIQUE (vin, kind, nonce)
);
CREATE INDEX ON gateway.queue (due) WHERE state = 'queued';
CREATE INDEX ON gateway.queue (expires);

CREATE TABLE gateway.packages (
    id       bigint PRIMARY KEY REFERENCES gateway.queue ON DELETE CASCADE,
    vuup_url bytea NOT NULL,
    vuup     bytea NOT NULL
);
ALTER TABLE gateway.packages ALTER vuup_url SET STORAGE EXTERNAL, ALTER vuup SET STORAGE EXTERNAL;

CREATE FUNCTION gateway.wake_workers() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NOTIFY unisuf_queue;
    RETURN NULL;
END $$;
CREATE TRIGGER wake_workers AFTER INSERT ON gateway.queue
   FOR EACH ROW EXECUTE FUNCTION gateway.wake_workers();

-- Which certificates are current. The gateway loads the CRLs again when `trust` has moved.
CREATE INDEX ON cms.vehicles (digest) WHERE use = 'signing';
CREATE VIEW gateway.vehicles WITH (security_barrier) AS
    SELECT digest, vin, certificates, (SELECT counter FROM ledger.trust) AS trust
      FROM cms.vehicles WHERE use = 'signing';
CREATE VIEW gateway.crls WITH (security_barrier) AS
    SELECT crl FROM cms.crls WHERE anchors = 'vehicles';

GRANT USAGE ON SCHEMA gateway TO unisuf_gateway, unisuf_worker;
GRANT SELECT ON gateway.vehicles, gateway.crls, gateway.queue, gateway.packages TO unisuf_gateway;
GRANT INSERT (vin, kind, nonce, digest, signed, expires, request) ON gateway.queue TO unisuf_gateway;
GRANT SELECT, DELETE, UPDATE (signed, expires, state, due, attempts, code, detail)
   ON gateway.queue TO unisuf_worker;
GRANT INSERT ON gateway.packages TO unisuf_worker;
