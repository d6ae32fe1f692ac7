-- Groups of vehicles, campaigns, and how far each vehicle has come in each.

-- The members of a group, by the digest of their hash tree (lib/format/campaign/group.h). A block
-- proves itself, so it has no MAC. None is deleted, since campaigns name them.
CREATE TABLE cms.group_blocks (
    digest bytea NOT NULL,
    index  bigint NOT NULL,
    first  text COLLATE "C" NOT NULL,  -- of the VINs in `lines`, as is the next
    last   text COLLATE "C" NOT NULL,
    lines  text COLLATE "C" NOT NULL,
    path   bytea NOT NULL,
    PRIMARY KEY (digest, index)
);
CREATE INDEX ON cms.group_blocks (digest, last);

CREATE VIEW cms.group_members AS
    SELECT digest, first, last, vin
      FROM cms.group_blocks, string_to_table(rtrim(lines, chr(10)), chr(10)) AS vin;

CREATE TABLE cms.groups (
    name     text COLLATE "C" PRIMARY KEY,
    vehicles bigint NOT NULL,
    digest   bytea NOT NULL,
    mac      text NOT NULL,
    changed  timestamptz NOT NULL DEFAULT now()  -- only shown
);

-- Only the PSA writes these, and `mac` is its own.
CREATE TABLE cms.admissions (
    id       bytea PRIMARY KEY,  -- the digest of `document`
    document bytea NOT NULL,     -- a "unisuf.admission.v1"
    mac      text NOT NULL
);

CREATE TABLE cms.campaigns (
    name        text COLLATE "C" PRIMARY KEY,
    number      bigint NOT NULL UNIQUE,  -- rises with each start
    admission   bytea NOT NULL REFERENCES cms.admissions,
    state       text NOT NULL CHECK (state IN ('running', 'paused', 'halted', 'cancelled')),
    stage       bigint NOT NULL,  -- the last that is open, from 1
    stops       bigint NOT NULL,  -- how often it was paused or halted
    -- These two are microseconds since 1970, by the database's clock.
    stage_since bigint NOT NULL,  -- the start, the last advance or the last resumption
    count_since bigint NOT NULL,  -- the start or the last resumption
    mac         text NOT NULL,
    -- The MAC does not cover these two. The second repeats the admission's, for the triggers.
    started      timestamptz NOT NULL DEFAULT now(),
    silent_after interval
);

CREATE VIEW cms.admitted_campaigns AS
    SELECT c.*, a.document, a.mac AS admission_mac
      FROM cms.campaigns c LEFT JOIN cms.admissions a ON a.id = c.admission;

-- Each vehicle that a campaign was offered to, or held back from. These rows, and those of the next
-- two tables, are counted and shown, and have no MAC.
CREATE TABLE cms.campaign_vehicles (
    vin      text COLLATE "C" NOT NULL,
    campaign bigint NOT NULL,  -- its number
    state    text COLLATE "C" NOT NULL
             CHECK (state IN ('waiting', 'offered', 'installed', 'confirmed', 'failed', 'blocked')),
    reason   text,
    changed  timestamptz NOT NULL DEFAULT now(),
    -- When the outcome of its offer became known. While it is 'offered' or 'waiting', that is the
    -- time at which it turns silent, so silence needs no write. NULL if it has no offer. A halt
    -- counts the rows in which this is after the campaign's `count_since`.
    settled  timestamptz,
    was      text,  -- what the set's parts ran when it was first offered: an array of items
    PRIMARY KEY (vin, campaign)
);
CREATE INDEX ON cms.campaign_vehicles (campaign, state, settled);

-- A row that is 'offered' or 'waiting' is silent if its `settled` is no later than this. A pause
-- recalls packages, so after a resumption every vehicle has the whole of `silent_after` again.
CREATE FUNCTION cms.silent_until(campaign bigint) RETURNS timestamptz LANGUAGE sql
RETURN (SELECT CASE WHEN clock_timestamp() < ledger.time(count_since) + silent_after
                    THEN ledger.time(count_since) ELSE clock_timestamp() END
          FROM cms.campaigns WHERE number = campaign);
GRANT EXECUTE ON FUNCTION cms.silent_until TO unisuf_cms;

-- The campaigns that a vehicle's orders showed no need of. A new vehicle needs none of hundreds, so
-- they share one row. A row in the table above overrules it.
CREATE TABLE cms.campaigns_passed (
    vin        text COLLATE "C" PRIMARY KEY,
    confirmed  integer[] NOT NULL,  -- It has run their versions.
    superseded integer[] NOT NULL   -- It runs a newer one.
);

-- The hardware number that each ECU last had in an order. It is shown, and a dry run goes by it.
CREATE TABLE cms.hardware (
    vin     text COLLATE "C" PRIMARY KEY,
    numbers jsonb NOT NULL  -- {ECU: NUMBER}
);

CREATE FUNCTION cms.note_hardware() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    given jsonb := (SELECT jsonb_object_agg(ecu, hardware)
                      FROM json_to_recordset(NEW.ecus::json) AS e (ecu text, hardware text)
                     WHERE hardware IS NOT NULL);
BEGIN
    INSERT INTO cms.hardware SELECT NEW.vin, given
     WHERE given IS NOT NULL
       AND NOT EXISTS (SELECT FROM cms.hardware WHERE vin = NEW.vin AND numbers = given)
       AND NOT EXISTS (SELECT FROM ledger.rounds WHERE vin = NEW.vin AND made > NEW.made)
        ON CONFLICT (vin) DO UPDATE SET numbers = given;
    RETURN NULL;
END $$;
CREATE TRIGGER note_hardware AFTER INSERT ON ledger.rounds
   FOR EACH ROW WHEN (strpos(NEW.ecus, '"hardware"') > 0) EXECUTE FUNCTION cms.note_hardware();

-- Whether the history bears out that the vehicle runs one of these items. An order that was made
-- before an installation, and packed after it, does not.
CREATE FUNCTION cms.is_known_to_run(vehicle text, items jsonb) RETURNS boolean LANGUAGE sql STABLE
RETURN EXISTS (
    SELECT FROM jsonb_to_recordset(items) AS i (ecu text, part text, version bigint)
     WHERE i.version = (SELECT h.version FROM cms.history h
                         WHERE h.vin = vehicle AND h.ecu = i.ecu AND h.part = i.part AND h.runs
                         ORDER BY h.id DESC LIMIT 1));

-- What a new order means for a row that exists. `verdict` is the offer's entry for the campaign:
-- {"state": "offered", "was"}, {"state": "blocked", "reason"}, {"state": "confirmed"}, or NULL if
-- the campaign has nothing for the vehicle at present.
CREATE FUNCTION cms.after_order(v cms.campaign_vehicles, verdict jsonb)
RETURNS cms.campaign_vehicles LANGUAGE plpgsql AS $$
DECLARE
    c cms.campaigns := (SELECT k FROM cms.campaigns k WHERE number = v.campaign);
    found text := coalesce(verdict ->> 'state', 'waiting');
BEGIN
    IF found = 'confirmed' THEN
        IF v.state NOT IN ('installed', 'confirmed') AND v.settled IS NOT NULL THEN
            v.settled := clock_timestamp();
        END IF;
        SELECT 'confirmed', NULL INTO v.state, v.reason;
    ELSIF v.state IN ('offered', 'installed') AND verdict ->> 'reason' = 'unreported' THEN
        SELECT 'failed', 'ecu-missing', clock_timestamp() INTO v.state, v.reason, v.settled;
    ELSIF v.state IN ('installed', 'confirmed') AND NOT cms.is_known_to_run(v.vin, verdict -> 'was')
    THEN
        NULL;
    ELSIF v.state = 'installed' THEN
        SELECT 'failed', 'not-running', clock_timestamp() INTO v.state, v.reason, v.settled;
    ELSIF v.state = 'failed' AND (found <> 'offered' OR v.settled > ledger.time(c.count_since)) THEN
        NULL;  -- Otherwise a vehicle that tries again would hide its failure from the halt.
    ELSIF v.state = 'offered' AND found = 'offered' AND v.settled > ledger.time(c.count_since) THEN
        NULL;  -- Otherwise one whose reports never arrive would never turn silent.
    ELSIF v.state = 'blocked' AND verdict IS NULL AND c.state <> 'running' THEN
        NULL;
    ELSE
        SELECT found, verdict ->> 'reason',
               CASE found WHEN 'offered' THEN coalesce(now() + c.silent_after, 'infinity') END,
               coalesce(v.was, CASE found WHEN 'offered' THEN verdict ->> 'was' END)
          INTO v.state, v.reason, v.settled, v.was;
    END IF;
    RETURN v;
END $$;

-- Notes what the offer found, once its package is signed. An order says nothing once the vehicle
-- has made a newer one.
CREATE FUNCTION cms.note_campaigns() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    noted jsonb := (SELECT facts::jsonb FROM ledger.steps WHERE round = NEW.nonce AND step = 'offer');
    verdicts jsonb := noted -> 'verdicts';  -- by the campaign's number
    has integer[] := translate(noted ->> 'confirmed', '[]', '{}');
    newer integer[] := translate(noted ->> 'superseded', '[]', '{}');
    before cms.campaign_vehicles;
    after cms.campaign_vehicles;
    passed cms.campaigns_passed;
BEGIN
    IF verdicts IS NULL
       OR EXISTS (SELECT FROM ledger.rounds WHERE vin = NEW.vin AND made > NEW.made) THEN
        RETURN NULL;
    END IF;
    FOR before IN SELECT * FROM cms.campaign_vehicles v
                   WHERE vin = NEW.vin AND (state <> 'confirmed' OR verdicts ? campaign::text)
                     AND (SELECT c.state FROM cms.campaigns c WHERE number = campaign) <> 'cancelled'
                   ORDER BY campaign FOR UPDATE LOOP
        after := cms.after_order(before, CASE
            WHEN before.campaign = ANY (has) THEN '{"state": "confirmed"}'
            WHEN before.campaign = ANY (newer) THEN '{"state": "blocked", "reason": "superseded"}'
            ELSE verdicts -> before.campaign::text END);
        IF after IS DISTINCT FROM before THEN
            UPDATE cms.campaign_vehicles
               SET (state, reason, changed, settled, was) =
                   (after.state, after.reason, now(), after.settled, after.was)
             WHERE vin = NEW.vin AND campaign = before.campaign;
        END IF;
    END LOOP;

    -- A row would overrule `passed`, and an ECU that does not answer takes no confirmation back.
    SELECT * INTO passed FROM cms.campaigns_passed WHERE vin = NEW.vin;
    INSERT INTO cms.campaign_vehicles (vin, campaign, state, reason, settled, was)
    SELECT NEW.vin, key::bigint, value ->> 'state', value ->> 'reason',
           CASE WHEN is_offered THEN coalesce(now() + (SELECT silent_after FROM cms.campaigns
                                                        WHERE number = key::bigint), 'infinity') END,
           CASE WHEN is_offered THEN value ->> 'was' END
      FROM jsonb_each(verdicts), LATERAL (SELECT value ->> 'state' = 'offered') AS o (is_offered)
     WHERE (value ->> 'reason' = 'unreported' AND key::integer = ANY (passed.confirmed)) IS NOT TRUE
        ON CONFLICT DO NOTHING;

    IF NOT (has <@ coalesce(passed.confirmed, '{}') AND newer = coalesce(passed.superseded, '{}')) THEN
        INSERT INTO cms.campaigns_passed AS p VALUES (NEW.vin, has, newer) ON CONFLICT (vin) DO UPDATE
           SET confirmed = ARRAY(SELECT DISTINCT unnest(p.confirmed || has)), superseded = newer;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER note_campaigns AFTER UPDATE OF state ON ledger.rounds
   FOR EACH ROW WHEN (OLD.state = 'open' AND NEW.state = 'completed' AND NEW.vin IS NOT NULL)
   EXECUTE FUNCTION cms.note_campaigns();

GRANT SELECT ON cms.admitted_campaigns TO unisuf_pss, unisuf_psa, unisuf_cms;
GRANT SELECT ON cms.group_blocks TO unisuf_psa;
GRANT SELECT, INSERT, UPDATE (mac) ON cms.admissions TO unisuf_psa;
GRANT SELECT ON cms.admissions, cms.group_members, cms.campaigns_passed, cms.hardware TO unisuf_cms;
GRANT SELECT, INSERT, UPDATE
   ON cms.group_blocks, cms.groups, cms.campaigns, cms.campaign_vehicles TO unisuf_cms;
