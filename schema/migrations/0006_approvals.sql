-- Requests that wait for approval, and the approvals. No row has a MAC: the service that acts takes
-- the request from its caller, and verifies each approval's signature itself. Rows are never
-- deleted, so that an auditor can check them.

CREATE SCHEMA approvals;

CREATE TABLE approvals.requests (
    id         bytea PRIMARY KEY,  -- the nonce that its approvals name
    seq        bigint GENERATED ALWAYS AS IDENTITY UNIQUE,
    digest     bytea NOT NULL,     -- "unisuf.request.v1", over the next five
    site       text,
    operation  text NOT NULL,
    path       text NOT NULL,
    requester  text NOT NULL,
    body       bytea NOT NULL,
    summary    text NOT NULL,      -- this and the next are only shown
    needed     bigint NOT NULL,
    asked      timestamptz NOT NULL DEFAULT now(),
    expires    timestamptz NOT NULL,
    -- One that is 'waiting' past its expiry is shown as expired.
    state      text NOT NULL DEFAULT 'waiting' CHECK (state IN ('waiting', 'used', 'rejected')),
    -- Until then, the same request again means this row. NULL once it no longer does.
    open_until timestamptz,
    ended      timestamptz,
    ended_by   text,               -- who rejected it, or the approvers who were counted
    reason     text,
    -- For retries, while it is open: the answer, and the acting service's signature over it.
    answer              bytea,
    answer_signature    bytea,
    answer_certificates bytea
);
CREATE INDEX ON approvals.requests (digest, seq);
CREATE UNIQUE INDEX ON approvals.requests (digest) WHERE open_until IS NOT NULL;
CREATE INDEX ON approvals.requests (open_until) WHERE open_until IS NOT NULL;

CREATE TABLE approvals.signatures (
    request  bytea NOT NULL REFERENCES approvals.requests,
    digest   bytea NOT NULL,  -- of `signed`, as the trail has it
    signed   bytea NOT NULL,  -- SignedData over a "unisuf.approval.v1"
    approver text NOT NULL,   -- only shown
    added    timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (request, digest)
);

GRANT USAGE ON SCHEMA approvals TO unisuf_pss, unisuf_psa, unisuf_cms;
GRANT SELECT, INSERT,
      UPDATE (state, open_until, ended, ended_by, answer, answer_signature, answer_certificates)
   ON approvals.requests TO unisuf_pss, unisuf_psa, unisuf_cms;
GRANT UPDATE (reason) ON approvals.requests TO unisuf_cms;
GRANT SELECT ON approvals.signatures TO unisuf_pss, unisuf_psa, unisuf_cms;
GRANT INSERT ON approvals.signatures TO unisuf_cms;
