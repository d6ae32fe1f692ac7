-- Rounds, their steps, and the audit trail. Services read these tables, and write to them only
-- through the functions below.

DO $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY ARRAY['unisuf_pss', 'unisuf_psa', 'unisuf_cms'] LOOP
        IF to_regrole(name) IS NULL THEN
            EXECUTE format('CREATE ROLE %I LOGIN', name);
        END IF;
    END LOOP;
END $$;

CREATE SCHEMA ledger;
ALTER DEFAULT PRIVILEGES REVOKE EXECUTE ON FUNCTIONS FROM PUBLIC;

-- Raised by each change of trust. A commit is refused if its service validated under another value.
CREATE TABLE ledger.trust (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    counter  bigint NOT NULL
);
INSERT INTO ledger.trust (counter) VALUES (0);

-- One hash chain for each process, with its last row and its audit key's certificates.
CREATE TABLE ledger.chains (
    id           bytea PRIMARY KEY,
    format       text NOT NULL,
    service      text NOT NULL,
    certificates bytea NOT NULL,
    opened       timestamptz NOT NULL,
    signature    bytea NOT NULL,  -- a checkpoint before the first row: no one else can open a chain
    seq          bigint NOT NULL DEFAULT 0,
    hash         bytea
) WITH (fillfactor = 50);

CREATE TABLE ledger.events (
    chain   bytea NOT NULL,
    seq     bigint NOT NULL,
    time    timestamptz NOT NULL,
    service text NOT NULL,
    role    text,
    caller  text,
    request text,
    step    text NOT NULL,
    round   bytea,
    vin     text,
    key     text,
    digest  bytea,
    outcome text NOT NULL,
    detail  text,
    hash    bytea NOT NULL
) PARTITION BY RANGE (time);
CREATE INDEX ON ledger.events (chain, seq);
CREATE INDEX ON ledger.events (round) WHERE round IS NOT NULL;
CREATE INDEX ON ledger.events (vin) WHERE vin IS NOT NULL;
-- Eight bytes find a digest, in an index of half the size.
CREATE INDEX ON ledger.events (substr(digest, 1, 8)) WHERE digest IS NOT NULL;

CREATE TABLE ledger.checkpoints (
    chain     bytea NOT NULL,
    seq       bigint NOT NULL,
    final     boolean NOT NULL,
    hash      bytea NOT NULL,
    time      timestamptz NOT NULL,
    signature bytea NOT NULL,
    PRIMARY KEY (chain, seq, final)
);

CREATE TABLE ledger.rounds (
    nonce   bytea PRIMARY KEY,
    vin     text,           -- NULL in a preparation round, as are the next three
    digest  bytea,          -- of the order's document
    signer  bytea,          -- the digest of the certificate that signed it
    ecus    text,           -- its "ecus", as JSON; dropped after expiry
    accepts bigint NOT NULL,
    opened  timestamptz NOT NULL DEFAULT now(),
    expires timestamptz NOT NULL,
    state   text NOT NULL DEFAULT 'open' CHECK (state IN ('open', 'completed', 'failed', 'expired')),
    revoked boolean NOT NULL DEFAULT false,  -- a completed round then serves no more retries
    swept   boolean NOT NULL DEFAULT false   -- it has expired, and its steps are gone
) WITH (fillfactor = 80);
CREATE INDEX ON ledger.rounds (vin, opened) WHERE vin IS NOT NULL;
CREATE INDEX ON ledger.rounds (expires) WHERE NOT swept;
CREATE INDEX ON ledger.rounds (state, nonce) WHERE state <> 'completed';

CREATE TABLE ledger.steps (
    round   bytea NOT NULL,
    step    text NOT NULL,
    service text NOT NULL,
    request bytea NOT NULL,  -- a digest: the same request again gets the same answer
    facts   text NOT NULL,   -- JSON that later steps rely on
    answer  bytea NOT NULL,
    mac     text NOT NULL,
    trust   bigint NOT NULL,
    PRIMARY KEY (round, step),
    CHECK (service = CASE
        WHEN step IN ('software-key', 'seal-download', 'seal-install', 'key-material') THEN 'psa'
        WHEN step = 'offer' THEN 'cms'
        ELSE 'pss' END)
);
-- Answers are mostly ciphertext, so trying to compress them is wasted work.
ALTER TABLE ledger.steps ALTER answer SET STORAGE EXTERNAL;

CREATE FUNCTION ledger.time(microseconds bigint) RETURNS timestamptz LANGUAGE sql STABLE
RETURN timestamptz 'epoch' + microseconds / 1000000 * interval '1 s'
                           + microseconds % 1000000 * interval '1 us';

CREATE FUNCTION ledger.time_text(t timestamptz) RETURNS text LANGUAGE sql STABLE
RETURN to_char(t AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"');

CREATE FUNCTION ledger.precise_time_text(t timestamptz) RETURNS text LANGUAGE sql STABLE
RETURN to_char(t AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"');

-- The service whose role has logged in, directly or as a member.
CREATE FUNCTION ledger.service() RETURNS text LANGUAGE sql STABLE
RETURN CASE WHEN pg_has_role(session_user, 'unisuf_pss', 'member') THEN 'pss'
            WHEN pg_has_role(session_user, 'unisuf_psa', 'member') THEN 'psa'
            WHEN pg_has_role(session_user, 'unisuf_cms', 'member') THEN 'cms' END;

-- Makes the partition of the trail for a month in UTC. Attaching it does not block writers.
CREATE FUNCTION ledger.make_partition(t timestamptz) RETURNS void
LANGUAGE plpgsql SET timezone = UTC AS $$
DECLARE
    name text := 'ledger.events_' || to_char(t, 'YYYY_MM');
    month timestamptz := date_trunc('month', t);
BEGIN
    IF to_regclass(name) IS NOT NULL THEN
        RETURN;
    END IF;
    LOCK TABLE ONLY ledger.events IN SHARE UPDATE EXCLUSIVE MODE;
    IF to_regclass(name) IS NULL THEN
        EXECUTE format('CREATE TABLE %s (LIKE ledger.events)', name);
        EXECUTE format('ALTER TABLE ledger.events ATTACH PARTITION %s FOR VALUES FROM (%L) TO (%L)',
                       name, month, month + interval '1 month');
    END IF;
END $$;

-- Services call this now and then, so the trail always has room for the next weeks.
CREATE FUNCTION ledger.make_room() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM ledger.make_partition(now() + days * interval '1 day')
       FROM unnest(ARRAY[-1, 0, 27]) days;
END $$;

CREATE FUNCTION ledger.open_chain(id bytea, format text, certificates bytea, seconds bigint,
                                  signature bytea) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO ledger.chains (id, format, service, certificates, opened, signature)
    VALUES (id, format, ledger.service(), certificates, to_timestamp(seconds), signature)
        ON CONFLICT DO NOTHING
$$;

-- Commits the work of several requests: rows of the trail, new rounds, steps, and ended rounds.
-- Returns the trust counter, and writes nothing unless that is the one expected (-1 for any).
-- Returns -1, and writes nothing, if the chain does not end where its process believes.
CREATE FUNCTION ledger.append(
    chain_id bytea, last_seq bigint, last_hash bytea, expected_trust bigint,
    e_time bigint, e_role text[], e_caller text[], e_request text[], e_step text[],
    e_round bytea[], e_vin text[], e_key text[], e_digest bytea[], e_outcome text[],
    e_detail text[], e_hash bytea[],
    r_nonce bytea[], r_vin text[], r_digest bytea[], r_signer bytea[], r_ecus text[],
    r_accepts bigint[], r_expires bigint[],
    s_round bytea[], s_step text[], s_request bytea[], s_facts text[], s_answer bytea[],
    s_mac text[],
    x_round bytea[], x_state text[]
) RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp
SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    me text := ledger.service();
    e_at timestamptz := ledger.time(e_time);
    trust_now bigint;
    changed bigint;
BEGIN
    SELECT counter INTO STRICT trust_now FROM ledger.trust;
    IF expected_trust NOT IN (-1, trust_now) THEN
        RETURN trust_now;
    END IF;

    UPDATE ledger.chains SET seq = seq + cardinality(e_hash), hash = e_hash[cardinality(e_hash)]
     WHERE id = chain_id AND service = me AND seq = last_seq AND (seq = 0 OR hash = last_hash);
    IF NOT FOUND THEN
        RETURN -1;
    END IF;

    IF cardinality(r_nonce) > 0 THEN
        IF me <> 'pss' THEN
            RAISE insufficient_privilege USING MESSAGE = 'only the PSS opens rounds';
        END IF;
        INSERT INTO ledger.rounds (nonce, vin, digest, signer, ecus, accepts, expires)
        SELECT nonce, vin, digest, signer, ecus, accepts, to_timestamp(expires)
          FROM unnest(r_nonce, r_vin, r_digest, r_signer, r_ecus, r_accepts, r_expires)
               AS r (nonce, vin, digest, signer, ecus, accepts, expires)
         ORDER BY nonce;
    END IF;

    IF cardinality(s_round) > 0 THEN
        -- The lock keeps a round from being swept between this check and the commit.
        INSERT INTO ledger.steps (round, step, service, request, facts, answer, mac, trust)
        SELECT s.round, s.step, me, s.request, s.facts, s.answer, s.mac, trust_now
          FROM unnest(s_round, s_step, s_request, s_facts, s_answer, s_mac)
               AS s (round, step, request, facts, answer, mac),
               LATERAL (SELECT FROM ledger.rounds r
                         WHERE r.nonce = s.round AND r.state IN ('open', 'completed')
                           AND NOT r.revoked AND r.expires > clock_timestamp()
                           FOR KEY SHARE) live
         ORDER BY s.round, s.step;
        GET DIAGNOSTICS changed = ROW_COUNT;
        IF changed <> cardinality(s_round) THEN
            RAISE serialization_failure USING MESSAGE = 'the round has just ended';
        END IF;
    END IF;

    FOR i IN 1 .. cardinality(x_round) LOOP
        UPDATE ledger.rounds
           SET state = CASE WHEN state = 'open' THEN x_state[i] ELSE state END,
               revoked = revoked OR x_state[i] = 'failed'
         WHERE nonce = x_round[i] AND (x_state[i] = 'failed' OR me = 'pss');
    END LOOP;

    INSERT INTO ledger.events
    SELECT chain_id, generate_series(last_seq + 1, last_seq + cardinality(e_hash)), e_at, me,
           unnest(e_role), unnest(e_caller), unnest(e_request), unnest(e_step), unnest(e_round),
           unnest(e_vin), unnest(e_key), unnest(e_digest), unnest(e_outcome), unnest(e_detail),
           unnest(e_hash);
    RETURN trust_now;
END $$;

CREATE FUNCTION ledger.seal(chain_id bytea, seq bigint, final boolean, hash bytea, seconds bigint,
                            signature bytea) RETURNS void
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    INSERT INTO ledger.checkpoints
    SELECT id, seal.seq, final, seal.hash, to_timestamp(seconds), seal.signature
      FROM ledger.chains WHERE id = chain_id AND service = ledger.service()
        ON CONFLICT DO NOTHING
$$;

-- Ends rounds that are past their expiry, and drops their answers. Returns those that it swept.
CREATE FUNCTION ledger.sweep(most bigint) RETURNS TABLE (nonce bytea, vin text, state text)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
#variable_conflict use_column
DECLARE
    due bytea[] := ARRAY(SELECT nonce FROM ledger.rounds WHERE NOT swept AND expires <= now()
                          ORDER BY expires LIMIT most FOR UPDATE SKIP LOCKED);
BEGIN
    -- A statement of its own, so that it sees a step that was committed just before the lock.
    DELETE FROM ledger.steps WHERE round = ANY (due);
    RETURN QUERY
    UPDATE ledger.rounds
       SET swept = true, ecus = NULL, state = CASE state WHEN 'open' THEN 'expired' ELSE state END
     WHERE nonce = ANY (due)
    RETURNING nonce, vin, state;
END $$;

-- Revokes a vehicle's live rounds, and returns them.
CREATE FUNCTION ledger.revoke_rounds(vehicle text) RETURNS TABLE (nonce bytea)
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    UPDATE ledger.rounds
       SET revoked = true, state = CASE state WHEN 'open' THEN 'failed' ELSE state END
     WHERE vin = vehicle AND NOT revoked AND expires > now()
    RETURNING nonce
$$;

-- Returns the new counter.
CREATE FUNCTION ledger.raise_trust() RETURNS bigint
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    UPDATE ledger.trust SET counter = counter + 1 RETURNING counter
$$;

GRANT USAGE ON SCHEMA ledger TO unisuf_pss, unisuf_psa, unisuf_cms;
GRANT SELECT ON ledger.trust, ledger.chains, ledger.rounds, ledger.steps
   TO unisuf_pss, unisuf_psa, unisuf_cms;
GRANT EXECUTE ON FUNCTION ledger.time, ledger.time_text, ledger.precise_time_text,
      ledger.make_room, ledger.open_chain, ledger.append, ledger.seal, ledger.raise_trust
   TO unisuf_pss, unisuf_psa, unisuf_cms;
GRANT EXECUTE ON FUNCTION ledger.sweep TO unisuf_pss;
GRANT EXECUTE ON FUNCTION ledger.revoke_rounds TO unisuf_cms;
GRANT SELECT ON ledger.events, ledger.checkpoints TO unisuf_cms;
