-- Hardware numbers of releases, and vehicles' status reports.

-- The numbers that the release fits, each followed by a line feed; empty if it fits all hardware.
ALTER TABLE cms.releases ADD hardware text NOT NULL DEFAULT '';

-- Why a vehicle has not installed a round's package. The highest sequence counts, until the round
-- has a row in cms.reports.
CREATE TABLE cms.status_reports (
    round    bytea NOT NULL,
    sequence bigint NOT NULL,
    time     timestamptz NOT NULL DEFAULT now(),
    state    text NOT NULL CHECK (state IN ('waiting', 'refused')),
    checking text,            -- what a refusing vehicle was checking: the document's "check"
    reason   text NOT NULL,
    digest   bytea NOT NULL,  -- of the document inside `signed`
    signed   bytea NOT NULL,
    PRIMARY KEY (round, sequence)
);
GRANT SELECT, INSERT ON cms.status_reports TO unisuf_cms;

-- Every old row passes the wider check, so the table need not be read.
ALTER TABLE cms.history
    DROP CONSTRAINT history_event_check,
    ADD CONSTRAINT history_event_check
        CHECK (event IN ('running', 'installed', 'failed', 'waiting', 'refused')) NOT VALID;

-- A round's status reports wait in the queue beside its final report, whose sequence is 0.
ALTER TABLE gateway.queue
    ADD sequence bigint NOT NULL DEFAULT 0,
    DROP CONSTRAINT queue_vin_kind_nonce_key,
    ADD UNIQUE (vin, kind, nonce, sequence);
GRANT INSERT (sequence) ON gateway.queue TO unisuf_gateway;
